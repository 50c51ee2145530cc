import { randomFillSync } from "node:crypto";

/** The source of all randomness: jitter, ids and keys. A simulation gives a seeded one. */
export interface Chance {
  /** From 0 up to, but not including, 1. */
  fraction(): number;
  bytes(length: number): Uint8Array;
}

// Each call to the system's generator costs more than the rest of an id, so bytes are drawn in bulk.
const pool = new Uint8Array(4096);
let used = pool.length;

export const systemChance: Chance = {
  fraction: () => Math.random(),
  bytes(length) {
    if (used + length > pool.length) {
      randomFillSync(pool);
      used = 0;
    }
    used += length;
    return pool.slice(used - length, used);
  },
};
