import { readdir, readFile } from "node:fs/promises";

/** The files of the page, by name. */
export type Assets = ReadonlyMap<string, string>;

async function readPrebuilt(): Promise<Assets> {
  const folder = new URL("assets/", import.meta.url);
  const names = await readdir(folder);
  return new Map(
    await Promise.all(names.map(async (name) => [name, await readFile(new URL(name, folder), "utf8")] as const)),
  );
}

/** An installed package has them prebuilt. A checkout bundles them from source. */
export async function loadAssets(): Promise<Assets> {
  return import.meta.url.endsWith(".ts") ? (await import("./bundling.ts")).bundleAssets() : readPrebuilt();
}
