import { execFileSync } from "node:child_process";
import { cpus, totalmem } from "node:os";
import { fileURLToPath } from "node:url";
import { startEmulator } from "../test/aws/emulator/index.ts";

/** Each section, and whether it needs the emulator. */
const SECTIONS: Readonly<Record<string, boolean>> = {
  capacity: true,
  latency: true,
  bundle: false,
  local: false,
  growth: false,
  contention: true,
  bill: true,
};

async function runSection(name: string): Promise<void> {
  const emulator = SECTIONS[name] ? await startEmulator() : undefined;
  try {
    await (await import(`./sections/${name}.ts`))[name](emulator?.endpoint);
  } finally {
    await emulator?.stop();
  }
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS);
const unknown = names.find((name) => !Object.hasOwn(SECTIONS, name));
if (unknown) {
  console.error(`There is no benchmark named "${unknown}". Choose from: ${Object.keys(SECTIONS).join(", ")}.`);
  process.exitCode = 2;
} else if (names.length === 1) {
  await runSection(names[0] as string);
} else {
  console.log(
    `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.versions.node}`,
  );
  // A process each, so that no section inherits another's heap.
  for (const name of names) {
    execFileSync(process.execPath, [...process.execArgv, fileURLToPath(import.meta.url), name], { stdio: "inherit" });
  }
}
