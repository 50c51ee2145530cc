import { readFileSync } from "node:fs";
import { join } from "node:path";

/** The code that a cold start parses: the entry point, and all that it imports without waiting to be asked. */
export function eagerCode(directory: string): string {
  const files = new Set(["index.mjs"]);
  const read = (file: string) => readFileSync(join(directory, file), "utf8");
  for (const file of files)
    for (const [, next] of read(file).matchAll(/(?:from|import)\s*"\.\/([^"]+)"/g)) files.add(next as string);
  return [...files].map(read).join("");
}
