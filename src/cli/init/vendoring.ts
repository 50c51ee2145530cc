import { exec } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { mistake } from "../failure.ts";
import type { OwnPackage } from "../own-package.ts";

/**
 * This copy of Varve as a tarball. A path to it would break when a checkout moves or npx's cache is cleared.
 * It is packed from a copy without scripts, because some releases of npm run `prepare` whatever they are told.
 */
export async function packedCopy({ folder, manifest }: OwnPackage): Promise<Buffer> {
  if (!existsSync(join(folder, "dist"))) throw mistake(`Varve has not been built. Run npm run build in "${folder}".`);
  const copy = await mkdtemp(join(tmpdir(), "varve-pack-"));
  try {
    for (const path of [...manifest.files, "README.md", "LICENSE"]) {
      if (existsSync(join(folder, path))) await cp(join(folder, path), join(copy, path), { recursive: true });
    }
    await writeFile(
      join(copy, "package.json"),
      `${JSON.stringify({ ...manifest, scripts: undefined }, undefined, 2)}\n`,
    );
    await promisify(exec)("npm pack --offline --loglevel=error --pack-destination=.", { cwd: copy });
    return await readFile(join(copy, `varve-${manifest.version}.tgz`));
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
