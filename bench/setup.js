import { execSync } from "node:child_process";
import { existsSync } from "node:fs";
import { register } from "node:module";

// The peers are kept out of the main install. Emmett's SQLite driver may take some minutes to compile.
const cwd = new URL(".", import.meta.url);
if (!existsSync(new URL("node_modules/.package-lock.json", cwd))) execSync("npm ci", { cwd, stdio: "inherit" });

register("./loader.js", import.meta.url);
