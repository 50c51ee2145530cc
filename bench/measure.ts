import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))] as number;
}

export const median = (values: readonly number[]): number => percentile(values, 0.5);

export async function timed(work: () => unknown): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

export async function repeat(times: number, work: (index: number) => unknown): Promise<void> {
  for (let index = 0; index < times; index++) await work(index);
}

/**
 * Gives each contender's median result. They take turns within each round, in rotating order, so that drift in the
 * machine falls on all alike. A tenth more rounds are run first to warm up, and dropped.
 */
export async function interleaved<Name extends string>(
  rounds: number,
  contenders: Readonly<Record<Name, (round: number) => Promise<number>>>,
): Promise<Record<Name, number>> {
  const names = Object.keys(contenders) as Name[];
  const samples = names.map((): number[] => []);
  const warmUp = Math.ceil(rounds / 10);
  for (let round = 0; round < warmUp + rounds; round++) {
    for (let turn = 0; turn < names.length; turn++) {
      const index = (round + turn) % names.length;
      samples[index]?.push(await contenders[names[index] as Name](round));
    }
  }
  return Object.fromEntries(names.map((name, index) => [name, median(samples[index]?.slice(warmUp) ?? [])])) as Record<
    Name,
    number
  >;
}

/** A contender whose result is how many times a second it does `work`, which covers `count` operations. */
export function rate(count: number, work: (round: number) => unknown): (round: number) => Promise<number> {
  return async (round) => (count * 1000) / (await timed(() => work(round)));
}

export async function inScratchFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), "varve-bench-"));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
