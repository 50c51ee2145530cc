import { readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const FILE = "dev.pid";
const TOUCH_EVERY = 1000;
/** After a kill the file stays, and its number may be given to another process. */
const STALE_AFTER = 5000;

/** Tells other commands that this process does a store's background work, until the result is called. */
export function announceServer(folder: string): () => void {
  const path = join(folder, FILE);
  writeFileSync(path, `${process.pid}\n`);
  const timer = setInterval(() => {
    try {
      utimesSync(path, new Date(), new Date());
    } catch {
      // Without the file, commands do the work too, which is safe.
    }
  }, TOUCH_EVERY);
  return () => {
    clearInterval(timer);
    rmSync(path, { force: true });
  };
}

export function serverIsRunning(folder: string): boolean {
  const path = join(folder, FILE);
  try {
    const pid = Number(readFileSync(path, "utf8"));
    return pid > 0 && Date.now() - statSync(path).mtimeMs < STALE_AFTER && process.kill(pid, 0);
  } catch {
    return false;
  }
}
