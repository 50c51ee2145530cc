import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { bundleAssets } from "./bundling.ts";

// `npm run build` runs this, to put the page where the compiled assets.js looks for it.
const [folder] = process.argv.slice(2);
if (!folder) throw new Error("Give the folder to write the console to.");
await mkdir(folder, { recursive: true });
for (const [name, text] of await bundleAssets()) await writeFile(join(folder, name), text);
