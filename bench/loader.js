import { readFile } from "node:fs/promises";
import { transform } from "esbuild";

// Loads the source as the build would emit it. tsx also names every closure as it is made, which slows hot paths.

export function resolve(specifier, context, next) {
  const entry = /^varve(\/\w+)?$/.exec(specifier);
  if (!entry) return next(specifier, context);
  const folder = entry[1] === "/cdk" ? "infra" : `src${entry[1] ?? ""}`;
  return { url: new URL(`../${folder}/index.ts`, import.meta.url).href, shortCircuit: true };
}

export async function load(url, context, next) {
  if (!url.endsWith(".ts")) return next(url, context);
  const { code } = await transform(await readFile(new URL(url), "utf8"), { loader: "ts", target: "es2023" });
  return { format: "module", source: code, shortCircuit: true };
}
