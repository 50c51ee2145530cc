import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import type { Loader, Metafile, Plugin } from "esbuild";

const SOURCE = /\.[cm]?[jt]sx?$/;
const HAS_NO_USE_FOR_ZOD = /[\\/]node_modules[\\/](zod|hono|jose|@aws-sdk|@smithy)[\\/]/;
const LOCALES = /[\\/]zod[\\/]v4[\\/]locales[\\/]index\.js$/;
const IMPORT = /^import\s+(?:(\w+)|\{([^}]*)\})\s*from\s*(["']zod(?:\/v4)?["'])/m;

/** Turns `import { z }` and `import z` into `import * as z`. They mean the same, but only the last is tree-shaken. */
export function withNamespaceImport(source: string): string {
  return source.replace(IMPORT, (whole, byDefault: string | undefined, named = "", from: string, at: number) => {
    const inTemplate = source.slice(0, at).split("`").length % 2 === 0;
    const names = (named as string).split(",");
    const index = names.findIndex((name) => /^\s*z(\s+as\s+\w+)?\s*$/.test(name));
    if (inTemplate || (!byDefault && index < 0)) return whole;
    const local = byDefault ?? names.splice(index, 1).join().trim().split(/\s+/).at(-1);
    return `import * as ${local} from ${from}${names.join("").trim() ? `; import {${names.join()}} from ${from}` : ""}`;
  });
}

/** With `locales`, zod has only those. */
export function slimZod(locales?: readonly string[]): Plugin {
  return {
    name: "slim-zod",
    setup(build): void {
      build.onLoad({ filter: LOCALES }, async ({ path }) => {
        const lines = (await readFile(path, "utf8")).split("\n");
        const kept = lines.filter((line) => !locales || locales.some((name) => line.includes(` as ${name} `)));
        return { contents: kept.join("\n"), loader: "js" };
      });
      build.onLoad({ filter: SOURCE, namespace: "file" }, async ({ path }) => {
        if (HAS_NO_USE_FOR_ZOD.test(path)) return undefined;
        const source = await readFile(path, "utf8");
        const contents = withNamespaceImport(source);
        return contents === source ? undefined : { contents, loader: extname(path).replace(/^\.[cm]?/, "") as Loader };
      });
    },
  };
}

/**
 * When code passes `z` itself around, all sixty locales are bundled. This gives the ones to keep in a second build, or
 * undefined if there is no need for one or no telling which are used.
 */
export async function usedLocales({ inputs, outputs }: Metafile): Promise<string[] | undefined> {
  const bundled = Object.values(outputs).flatMap((output) => Object.entries(output.inputs));
  if (!bundled.some(([path, { bytesInOutput }]) => LOCALES.test(path) && bytesInOutput > 0)) return undefined;
  const used = new Set(["en"]);
  for (const path of Object.keys(inputs)) {
    if (!SOURCE.test(path) || HAS_NO_USE_FOR_ZOD.test(`/${path}`)) continue;
    for (const [, name] of (await readFile(path, "utf8")).matchAll(/\blocales\b(?:\.(\w+))?/g)) {
      if (!name) return undefined;
      used.add(name);
    }
  }
  return [...used];
}
