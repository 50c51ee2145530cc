import { execFile } from "node:child_process";
import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";

const node = (...args) => promisify(execFile)(process.execPath, args);

test("once compiled, the console serves what the build wrote, with no source beside it", async () => {
  const folder = await mkdtemp(join(tmpdir(), "varve-console-"));
  onTestFinished(() => rm(folder, { recursive: true }));
  await node("--import", "tsx", "src/console/build.ts", join(folder, "assets"));
  await build({ entryPoints: ["src/console/assets.ts"], outfile: join(folder, "assets.mjs"), format: "esm" });
  const script =
    "import(process.argv[1]).then((m) => m.loadAssets()).then((all) => console.log(JSON.stringify([...all])))";
  const assets = Object.fromEntries(JSON.parse((await node("-e", script, join(folder, "assets.mjs"))).stdout));
  expect(Object.keys(assets).sort()).toEqual(["icon.svg", "index.html", "licences.txt", "main.js", "styles.css"]);
  expect(assets["licences.txt"]).toMatch(/^preact$/m);
  expect(assets["licences.txt"]).toMatch(/^dagre$/m);
});

test("no Lambda function imports any of the console", async () => {
  const entryPoints = (await readdir("functions")).map((name) => join("functions", name));
  const options = {
    bundle: true,
    packages: "external",
    platform: "node",
    format: "esm",
    outdir: "unused",
    write: false,
  };
  const inputs = Object.keys((await build({ ...options, entryPoints, metafile: true })).metafile.inputs);
  expect(inputs).toContain("src/engine/engine.ts");
  expect(inputs.filter((path) => path.startsWith("src/console/"))).toEqual([]);
});
