import type { Message } from "../../definitions/message.ts";
import type { RejectionReaction } from "../../definitions/process.ts";
import type { Rejection } from "../../definitions/rejection.ts";
import type { Stream } from "../../records/commit.ts";
import { type Random, seeded } from "../seeded.ts";
import { START } from "../virtual-clock.ts";
import { type Allowance, Faults } from "./faults.ts";
import { type Invocation, Journal } from "./journal.ts";
import { Scheduler } from "./scheduler.ts";

/** What a handler was given and what it gave. Many calls lose a race and come to nothing. */
export type Call = { readonly by: Invocation | undefined } & (
  | {
      readonly kind: "decide";
      readonly stream: Stream;
      readonly command: string;
      readonly version: number;
      readonly state: unknown;
      readonly commitId: string;
      readonly correlationId: string;
      readonly outcome: readonly Message<"event">[] | Rejection;
    }
  | {
      readonly kind: "react";
      readonly process: string;
      readonly id: string;
      /** An event's id, `timeout` or `rejection`. */
      readonly input: string;
      readonly state: unknown;
      readonly now: number;
      readonly outcome: RejectionReaction;
    }
  | { readonly kind: "call"; readonly key: string; readonly outcome: readonly Message<"event">[] | Rejection }
);

/** All that the parts of one run share. */
export class World {
  readonly scheduler = new Scheduler();
  readonly journal = new Journal();
  readonly faults: Faults;
  /** Decides how long things take and where they run, and so how they interleave. */
  readonly timing: Random;
  readonly calls: Call[] = [];
  /** The invocation that was last given a reply, which is the one whose code is running. */
  current: Invocation | undefined;
  storeCalls = 0;
  readonly #notes: (readonly [number, () => string])[] = [];

  constructor(seeds: readonly number[], allowance: Allowance) {
    this.timing = seeded(...seeds, -1);
    this.faults = new Faults(seeds, allowance, (line) => this.note(line));
  }

  /** Adds to the history. Few histories are ever read, so a line is put into words only then. */
  note(line: () => string): void {
    this.#notes.push([this.scheduler.now, line]);
  }

  history(): string[] {
    return this.#notes.map(([time, line]) => `${((time - START) / 1000).toFixed(3).padStart(9)}s  ${line()}`);
  }
}
