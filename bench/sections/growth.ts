import { cpSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { openLocal } from "varve/local";
import { deposit, ledger } from "../ledger.ts";
import { inScratchFolder, interleaved, repeat, timed } from "../measure.ts";
import { figure, table } from "../report.ts";

const SIZES = [100_000, 1_000_000];
const LENGTH = 50;
const LANES = 100;
const ROUNDS = 1000;

/** Fills one SQLite store with streams of 50 commits. At each size it weighs the process, and keeps a copy. */
async function fill(folder: string): Promise<string[][]> {
  const path = join(folder, "growing");
  const engine = await openLocal(ledger, { path });
  const weights = [];
  let streams = 0;
  for (const events of SIZES) {
    const lane = async (): Promise<void> => {
      while (streams * LENGTH < events) {
        const id = `a${streams++}`;
        await repeat(LENGTH, () => engine.dispatch(deposit(id)));
      }
    };
    await Promise.all(Array.from({ length: LANES }, lane));
    globalThis.gc?.();
    await setImmediate();
    const { heapUsed, rss } = process.memoryUsage();
    weights.push([heapUsed, rss].map((bytes) => `${figure(bytes / 2 ** 20)} MB`));
    cpSync(path, join(folder, String(events)), { recursive: true });
  }
  await engine.close();
  return weights;
}

export function growth(): Promise<void> {
  return inScratchFolder(async (folder) => {
    const weights = await fill(folder);
    const engines = await Promise.all(
      SIZES.map((events) => openLocal(ledger, { path: join(folder, String(events)), background: false })),
    );
    // The first command to each stream finds it cold, and the second warm.
    const send = (index: number) => (round: number) => {
      const stream = Math.floor((round * (SIZES[index] as number)) / LENGTH / (2 * ROUNDS));
      return timed(() => engines[index]?.dispatch(deposit(`a${stream}`)));
    };
    const contenders = Object.fromEntries(SIZES.map((events, index) => [events, send(index)]));
    const [cold, warm] = [await interleaved(ROUNDS, contenders), await interleaved(ROUNDS, contenders)];
    await Promise.all(engines.map((engine) => engine.close()));
    table("Growth, on SQLite", [
      ["Stored events", "Warm command", "Cold command", "Heap", "Resident"],
      ...SIZES.map((events, index) => [
        figure(events),
        ...[warm, cold].map((times) => `${figure(times[events] as number)} ms`),
        ...(weights[index] ?? []),
      ]),
    ]);
  });
}
