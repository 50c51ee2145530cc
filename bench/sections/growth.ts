import { setImmediate } from "node:timers/promises";
import { openLocal } from "varve/local";
import { deposit, ledger } from "../ledger.ts";
import { inScratchFolder, median, repeat, timed } from "../measure.ts";
import { figure, table } from "../report.ts";

const LENGTH = 50;
const LANES = 100;

/** Fills a SQLite store with streams of 50 commits, and stops twice to time commands and weigh the process. */
export async function growth(): Promise<void> {
  const rows = await inScratchFolder(async (path) => {
    const engine = await openLocal(ledger, { path });
    const found = [];
    let streams = 0;
    for (const events of [100_000, 1_000_000]) {
      const fill = async (): Promise<void> => {
        while (streams * LENGTH < events) {
          const id = `a${streams++}`;
          await repeat(LENGTH, () => engine.dispatch(deposit(id)));
        }
      };
      await Promise.all(Array.from({ length: LANES }, fill));
      const fresh = await openLocal(ledger, { path, background: false });
      const [cold, warm]: [number[], number[]] = [[], []];
      await repeat(1000, async (index) => {
        const command = deposit(`a${Math.floor((index * streams) / 1000)}`);
        cold.push(await timed(() => fresh.dispatch(command)));
        warm.push(await timed(() => fresh.dispatch(command)));
      });
      await fresh.close();
      globalThis.gc?.();
      await setImmediate();
      const { heapUsed, rss } = process.memoryUsage();
      const megabytes = [heapUsed, rss].map((bytes) => `${figure(bytes / 2 ** 20)} MB`);
      found.push([figure(events), `${figure(median(warm))} ms`, `${figure(median(cold))} ms`, ...megabytes]);
    }
    await engine.close();
    return found;
  });
  table("Growth, on SQLite", [["Stored events", "Warm command", "Cold command", "Heap", "Resident"], ...rows]);
}
