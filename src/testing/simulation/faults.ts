import { type Random, seeded } from "../seeded.ts";

/** For each kind, the share of its opportunities that it takes in a run of middling roughness. */
const RATES = {
  "duplicate delivery": 0.1,
  "late delivery": 0.06,
  "reordered delivery": 0.25,
  "dropped delivery": 0.05,
  "duplicate wake": 0.2,
  "late wake": 0.1,
  "dropped wake": 0.08,
  "duplicate request": 0.25,
  "lost reply": 0.05,
  "write that lands late": 0.03,
  throttling: 0.015,
  "transaction conflict": 0.04,
  outage: 0.001,
  "slow call": 0.02,
  "short page": 0.15,
  "empty page": 0.04,
  crash: 0.004,
  "clock skew": 0.7,
  "failing handler": 0.02,
} as const;

export type FaultKind = keyof typeof RATES;
export type FaultCounts = Record<FaultKind, number>;

export const FAULT_KINDS = Object.keys(RATES) as readonly FaultKind[];

export function noFaults(): FaultCounts {
  return Object.fromEntries(FAULT_KINDS.map((kind) => [kind, 0])) as FaultCounts;
}

/** Which faults a run may have. Shrinking narrows it. */
export interface Allowance {
  readonly kinds: readonly FaultKind[];
  /** How many may be injected in all. */
  readonly most: number;
}

/**
 * Decides when a fault strikes. Each seed leaves some kinds out and makes others common, since a run that has a
 * little of everything seldom has enough of the two or three that a bug needs.
 */
export class Faults {
  readonly counts = noFaults();
  readonly #dice = new Map<FaultKind, { readonly rate: number; readonly random: Random }>();
  readonly #note: (line: () => string) => void;
  #left: number;

  constructor(seeds: readonly number[], { kinds, most }: Allowance, note: (line: () => string) => void) {
    this.#left = most;
    this.#note = note;
    for (const [index, kind] of FAULT_KINDS.entries()) {
      const random = seeded(...seeds, index);
      const rate = RATES[kind] * random.pick([0, 0, 0.5, 1, 1, 3]);
      if (rate > 0 && kinds.includes(kind)) this.#dice.set(kind, { rate, random });
    }
  }

  get active(): boolean {
    return this.#left > 0;
  }

  /** If the fault strikes here, returns the randomness to shape it with. */
  strikes(kind: FaultKind, where: () => string): Random | undefined {
    const die = this.#dice.get(kind);
    if (!die || !this.active || !die.random.chance(die.rate)) return undefined;
    this.#left--;
    this.counts[kind]++;
    this.#note(() => `! ${kind}: ${where()}`);
    return die.random;
  }

  stop(): void {
    this.#left = 0;
  }
}
