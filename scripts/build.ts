/**
 * Builds dist afresh, beside the old one, and then swaps it in. So no stale file stays, and a failed build costs
 * nothing. With `--if-changed` it does nothing when dist is current, since npm may run `prepare` for each `npx varve`.
 */
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";

const INPUTS = ["src", "functions", "infra", "scripts", "package-lock.json", "tsconfig.json", "tsconfig.build.json"];
const TSC = "node_modules/typescript/bin/tsc";
const CACHE = "node_modules/.cache/varve";
const STAMP = join(CACHE, "built");

function digestOf(roots: readonly string[]): string {
  const hash = createHash("sha256");
  for (const root of roots.filter(existsSync)) {
    const within = statSync(root).isDirectory() ? readdirSync(root, { recursive: true, encoding: "utf8" }) : [""];
    for (const path of within.sort().map((each) => join(root, each))) {
      if (statSync(path).isFile()) hash.update(`${path}\0`).update(readFileSync(path));
    }
  }
  return hash.digest("hex");
}

/** What a step prints goes to standard error, which keeps the output of `npm pack --json` and `npx varve` clean. */
function succeeds(...words: string[]): boolean {
  return spawnSync(process.execPath, words, { stdio: ["ignore", 2, 2] }).status === 0;
}

function build(): boolean {
  const draft = join(CACHE, `dist-${process.pid}`);
  mkdirSync(draft, { recursive: true });
  try {
    // `npm run typecheck` checks the types. Whoever installs from git need not wait for that.
    if (!succeeds(TSC, "-p", "tsconfig.build.json", "--noCheck", "--outDir", draft)) return false;
    if (!succeeds("--import", "tsx", "src/console/build.ts", join(draft, "src/console/assets"))) return false;
    chmodSync(join(draft, "src/cli/main.js"), 0o755);
    rmSync("dist", { recursive: true, force: true });
    try {
      renameSync(draft, "dist");
    } catch {
      // node_modules may be on a volume of its own.
      cpSync(draft, "dist", { recursive: true });
    }
    return true;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

const inputs = digestOf(INPUTS);
const stamp = (): string => `${inputs} ${digestOf(["dist"])}`;
const current = process.argv.includes("--if-changed") && existsSync(STAMP) && readFileSync(STAMP, "utf8") === stamp();
if (!current) {
  if (build()) writeFileSync(STAMP, stamp());
  else process.exitCode = 1;
}
