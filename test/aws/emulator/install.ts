import { execFile, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const VERSION = "1.4.21";
const HOME = fileURLToPath(new URL("../../../.emulator", import.meta.url));
const PYTHON_CHECK = "import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 10))";

const run = promisify(execFile);

export class PythonMissing extends Error {
  constructor() {
    super("The AWS emulator needs Python 3.10 or later with venv. Install it, or set VARVE_TEST_ENDPOINT.");
  }
}

/** Installs MiniStack unless it is there already, and gives the Python that has it. */
export async function installEmulator(): Promise<string> {
  const target = join(HOME, `ministack-${VERSION}`);
  if (existsSync(pythonIn(target))) return pythonIn(target);
  const python = ["python3", "python"].find((name) => spawnSync(name, ["-c", PYTHON_CHECK]).status === 0);
  if (!python) throw new PythonMissing();

  // Built aside and then renamed, so that no run sees half of an install. Of two at once, the first to finish wins.
  await mkdir(HOME, { recursive: true });
  const draft = await mkdtemp(join(HOME, "installing-"));
  try {
    await run(python, ["-m", "venv", draft]);
    await run(pythonIn(draft), ["-m", "pip", "install", "-q", "--disable-pip-version-check", `ministack==${VERSION}`]);
    await rename(draft, target).catch((cause: unknown) => {
      if (existsSync(pythonIn(target))) return;
      throw new Error(`${target} is left from a Python that has gone. Delete it and run again.`, { cause });
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return pythonIn(target);
}

function pythonIn(virtualenv: string): string {
  return join(virtualenv, "bin", "python");
}
