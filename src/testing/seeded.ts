import type { Chance } from "../ports/chance.ts";

/** Random choices that are the same for the same seed. */
export interface Random {
  /** From 0 up to, but not including, 1. */
  fraction(): number;
  /** A whole number from `least` to `most`, both included. */
  int(least: number, most: number): number;
  pick<T>(choices: readonly T[]): T;
  /** True this share of the time. */
  chance(share: number): boolean;
}

/** Mixes all the bits of a 32-bit number. */
function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97);
  return (twice ^ (twice >>> 15)) >>> 0;
}

/** Each list of numbers gives a sequence of its own, so drawing more from one leaves the others as they were. */
export function seeded(...seeds: readonly number[]): Random & Chance {
  let state = seeds.reduce((mixed, seed) => scramble(mixed + scramble(seed)), 1);
  const fraction = (): number => {
    state = (state + 0x9e3779b9) | 0;
    return scramble(state) / 2 ** 32;
  };
  const int = (least: number, most: number): number => least + Math.floor(fraction() * (most - least + 1));
  return {
    fraction,
    int,
    pick<T>(choices: readonly T[]): T {
      if (choices.length === 0) throw new RangeError("There is nothing to pick from. Give at least one choice.");
      return choices[int(0, choices.length - 1)] as T;
    },
    chance: (share) => fraction() < share,
    bytes(length) {
      const bytes = new Uint8Array(length);
      for (let at = 0; at < length; at++) bytes[at] = fraction() * 256;
      return bytes;
    },
  };
}
