import { compareKeys } from "../ports/store-limits.ts";

/** Entries are kept in runs of at most this many, so that an insert or a delete never moves more than that. */
const RUN_LENGTH = 512;

interface Run<V> {
  readonly keys: string[];
  readonly values: V[];
}

/** A map that keeps its keys in the stores' order. */
export class SortedMap<V> {
  /** No run is empty. */
  readonly #runs: Run<V>[] = [];

  get empty(): boolean {
    return this.#runs.length === 0;
  }

  get(key: string): V | undefined {
    const run = this.#runs[this.#runOf(key)];
    if (!run) return undefined;
    const at = countBelow(run.keys, key);
    return run.keys[at] === key ? run.values[at] : undefined;
  }

  set(key: string, value: V): void {
    const index = this.#runOf(key);
    const run = this.#runs[index];
    if (!run) {
      this.#runs.push({ keys: [key], values: [value] });
      return;
    }
    const at = countBelow(run.keys, key);
    if (run.keys[at] === key) {
      run.values[at] = value;
      return;
    }
    run.keys.splice(at, 0, key);
    run.values.splice(at, 0, value);
    if (run.keys.length <= RUN_LENGTH) return;
    this.#runs.splice(index + 1, 0, {
      keys: run.keys.splice(RUN_LENGTH / 2),
      values: run.values.splice(RUN_LENGTH / 2),
    });
  }

  delete(key: string): void {
    const index = this.#runOf(key);
    const run = this.#runs[index];
    if (!run) return;
    const at = countBelow(run.keys, key);
    if (run.keys[at] !== key) return;
    run.keys.splice(at, 1);
    run.values.splice(at, 1);
    if (run.keys.length === 0) this.#runs.splice(index, 1);
  }

  /** The values from `start` on, upwards or downwards. The map must not change while they are read. */
  *from(start: string, reverse = false): Generator<V> {
    const step = reverse ? -1 : 1;
    const first = this.#runOf(start);
    for (let index = first, run = this.#runs[index]; run; index += step, run = this.#runs[index]) {
      let at = reverse ? run.keys.length - 1 : 0;
      if (index === first) {
        at = countBelow(run.keys, start);
        if (reverse && run.keys[at] !== start) at--;
      }
      for (; at >= 0 && at < run.keys.length; at += step) yield run.values[at] as V;
    }
  }

  /** The last run that begins at or below the key, or else the first. */
  #runOf(key: string): number {
    let low = 0;
    let high = this.#runs.length - 1;
    // The first probe is at the end, where streams grow.
    for (let probe = high; low < high; probe = (low + high + 1) >> 1) {
      if (compareKeys(this.#runs[probe]?.keys[0] as string, key) <= 0) low = probe;
      else high = probe - 1;
    }
    return low;
  }
}

function countBelow(keys: readonly string[], key: string): number {
  let low = 0;
  let high = keys.length;
  for (let probe = high - 1; low < high; probe = (low + high) >> 1) {
    if (compareKeys(keys[probe] as string, key) < 0) low = probe + 1;
    else high = probe;
  }
  return low;
}
