import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, type Metafile } from "esbuild";

const SOURCE = fileURLToPath(new URL("browser", import.meta.url));

/** The bundle holds copies of libraries whose licences ask for their notices to go with them. */
async function licencesOf({ inputs }: Metafile): Promise<string> {
  const packages = new Set(
    Object.keys(inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []),
  );
  const notices = Array.from(
    packages,
    async (folder) => `${basename(folder)}\n\n${await readFile(join(SOURCE, folder, "LICENSE"), "utf8")}`,
  );
  return (await Promise.all(notices)).join("\n\n");
}

/** Bundles the page from its source, which only a checkout has. */
export async function bundleAssets(): Promise<Map<string, string>> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: SOURCE,
    entryPoints: { index: "index.html", icon: "icon.svg", main: "main.tsx", styles: "styles/index.css" },
    loader: { ".html": "copy", ".svg": "copy" },
    outdir: "assets",
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2023",
    write: false,
    metafile: true,
    logLevel: "silent",
  });
  const files = new Map(outputFiles.map(({ path, text }) => [basename(path), text]));
  return files.set("licences.txt", await licencesOf(metafile));
}
