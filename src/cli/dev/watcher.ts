import { statSync } from "node:fs";
import { dirname, sep } from "node:path";
import { setTimeout } from "node:timers/promises";

const LOOK_EVERY = 150;

function changeTime(path: string): number | undefined {
  try {
    return statSync(path).ctimeMs;
  } catch {
    return undefined;
  }
}

/**
 * Notices the first change to any of a growing set of files, counting from when it was made. It polls, which works
 * for editors that replace a file, for files that do not exist yet, and on mounts that send no notices.
 */
export class Watcher {
  readonly #since = Date.now();
  readonly #seen = new Map<string, number | undefined>();
  #changed: string | undefined;

  add(path: string): void {
    if (this.#seen.has(path) || path.split(sep).includes("node_modules")) return;
    const time = changeTime(path);
    this.#seen.set(path, time);
    // The edit may have come between the file's being read and its being reported.
    if (time !== undefined && time > this.#since + 1 && time <= Date.now() + 1) this.#changed ??= path;
  }

  /** For an app that does not load, since the cure may be a file that is new. */
  addFolders(): void {
    for (const path of [...this.#seen.keys()]) this.add(dirname(path));
  }

  /** Gives the path that changed, or undefined once the signal aborts. */
  async change(signal: AbortSignal): Promise<string | undefined> {
    while (!signal.aborted) {
      for (const [path, time] of this.#seen) if (changeTime(path) !== time) this.#changed ??= path;
      // After a change, this lets an editor finish writing.
      await setTimeout(LOOK_EVERY);
      if (this.#changed && !signal.aborted) return this.#changed;
    }
    return undefined;
  }
}
