import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { nearest } from "./project.ts";

export interface OwnPackage {
  readonly folder: string;
  readonly manifest: {
    readonly version: string;
    readonly files: readonly string[];
    readonly dependencies: Readonly<Record<string, string>>;
    readonly devDependencies: Readonly<Record<string, string>>;
  };
}

/** The copy of Varve that is running, whether from its source or from an install. */
export function ownPackage(): OwnPackage {
  const path = nearest("package.json", dirname(fileURLToPath(import.meta.url))) as string;
  return { folder: dirname(path), manifest: JSON.parse(readFileSync(path, "utf8")) };
}
