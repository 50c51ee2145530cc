import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { bundleAssets } from "./bundling.ts";

// `npm run build` runs this, to put the page where the compiled assets.js looks for it.
const [folder = "dist/src/console/assets"] = process.argv.slice(2);
await mkdir(folder, { recursive: true });
for (const [name, text] of await bundleAssets()) await writeFile(join(folder, name), text);
