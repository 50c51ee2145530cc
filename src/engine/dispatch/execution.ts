import type { Aggregate } from "../../definitions/aggregate.ts";
import { isRejection, type Rejection } from "../../definitions/rejection.ts";
import { keyOf } from "../../ports/store-limits.ts";
import { streamKey, streamOf } from "../../records/commit.ts";
import type { Cause } from "../../records/message.ts";
import { isStoreFault } from "../../values/errors.ts";
import type { Core } from "../core.ts";
import { streamDetails } from "../names.ts";
import type { Pacer } from "../storage/pacer.ts";
import { Transaction } from "../storage/transaction.ts";
import { append, requireHead } from "../streams/commits.ts";
import { targetOf } from "../streams/folding.ts";
import { loadCurrent } from "../streams/loading.ts";
import { isSnapshotDue, takeSnapshot } from "../streams/snapshots.ts";
import { checkVersion, streamError } from "../streams/stream-errors.ts";
import { decide, type Effect } from "./deciding.ts";
import type { Order } from "./order.ts";

export type Outcome =
  | { readonly effects: readonly Effect[] }
  /** `personal` says whether the rejection could be quoting personal data from the state. */
  | { readonly rejection: Rejection; readonly index: number; readonly personal: boolean };

/** A record that is written with an outcome so that the outcome happens once: a receipt, or a finished task. */
export interface Witness {
  record(tx: Transaction, outcome: Outcome): Promise<void> | void;
  /** Asks the store whether someone has already recorded an outcome. */
  settled(): Promise<boolean>;
}

export interface Execution {
  /** Each is for a different stream. All take effect, or none. */
  readonly orders: readonly Order<Aggregate>[];
  readonly expectedVersions: readonly (number | undefined)[];
  readonly cause: Cause;
  readonly pacer: Pacer;
  readonly witness: Witness | undefined;
}

/** An attempt whose write found that a stream, or the witness, had changed. */
interface Clash {
  readonly streams: readonly string[];
  readonly witness: boolean;
}

/** Loads, decides and appends until that succeeds. It returns undefined if the witness was settled by another. */
export function execute(core: Core, execution: Execution): Promise<Outcome | undefined> {
  const { orders, pacer, witness } = execution;
  const keys = orders.map(({ stream }) => streamKey(stream));
  const giveUp = (key: string | undefined, problem: string): Error =>
    streamError(
      "conflict",
      core.app,
      streamOf(key ?? (keys[0] as string)),
      `${problem}. Nothing was written. Try again`,
    );
  return core.turns.take(keys, async (waited) => {
    if (waited && pacer.overdue) throw giveUp(keys[0], "had a queue of commands that outlasted the deadline");
    const span = Math.max(...keys.map((key) => core.crowding.spanOf(key)));
    if (span > 0) await pacer.giveWay(span);
    // The first attempt guesses from the cache. Whatever goes wrong with a guess is not counted against the command.
    for (let guessing = keys.some((key) => core.cache.get(key)?.contended === false); ; guessing = false) {
      try {
        const started = core.clock.now();
        const result = await attempt(core, execution, keys, guessing).catch(async (error: unknown) => {
          if (isStoreFault(error)) throw error;
          if (guessing) return { streams: [], witness: false };
          // A repeat of a command that succeeded may fail now, as on its expected version. Its first outcome stands.
          if (await witness?.settled()) return undefined;
          throw error;
        });
        if (result === undefined || !("streams" in result)) {
          for (const key of keys) core.crowding.won(key);
          return result;
        }
        if (result.witness && (await witness?.settled())) return undefined;
        if (guessing) continue;
        const [lost] = result.streams;
        const took = core.clock.now() - started;
        if (await pacer.pause(lost === undefined ? undefined : core.crowding.lost(lost, took, pacer.attempts)))
          continue;
        throw giveUp(lost, `was changed by another writer on each of ${pacer.attempts} attempts`);
      } catch (error) {
        if (!isStoreFault(error) || !(await pacer.pause())) throw error;
      }
    }
  });
}

async function attempt(
  core: Core,
  execution: Execution,
  keys: readonly string[],
  guessing: boolean,
): Promise<Outcome | Clash> {
  const { orders, expectedVersions, cause, witness, pacer } = execution;
  const confirmedAt = core.clock.now();
  const tx = new Transaction(core);
  const effects: Effect[] = [];
  let outcome: Outcome = { effects };
  for (const [index, order] of orders.entries()) {
    const target = targetOf(core, order.handler, order.stream);
    const cached = guessing ? core.cache.get(keys[index] as string) : undefined;
    const before = cached?.instance ?? (await loadCurrent(target));
    checkVersion(core.app, order.stream, expectedVersions[index], before.head.version);
    const decided = await decide(target, before, order, cause);
    const recordsNothing = isRejection(decided) || !decided.commit;
    // Without a commit there is no condition to expose a stale guess, and a read is cheaper than a check.
    if (guessing && recordsNothing) return { streams: [], witness: false };
    if (isRejection(decided)) {
      outcome = { rejection: decided, index, personal: before.subjects.length > 0 };
      effects.length = 0;
      break;
    }
    effects.push(decided);
  }
  for (const { target, before, commit } of effects) {
    if (commit) append(tx, commit);
    else if (effects.length > 1) requireHead(tx, target.stream, before.head);
  }
  if (witness) await witness.record(tx, outcome);
  const conflicts = await tx.commit(pacer);
  if (conflicts.length > 0) {
    const streams = conflicts.filter(({ table }) => table === "events").map((write) => keyOf(write).pk);
    for (const stream of streams.map(streamOf)) {
      core.tell({ kind: "conflict", ...streamDetails(core.app, stream), tenant: stream.tenant });
    }
    return { streams, witness: streams.length < conflicts.length };
  }
  for (const [index, { target, after, commit }] of effects.entries()) {
    if (!commit) continue;
    const key = keys[index] as string;
    const contended = core.cache.get(key)?.contended ?? false;
    const instance = isSnapshotDue(target.aggregate, after) ? await takeSnapshot(target, after) : after;
    core.cache.set(key, { instance, contended, confirmedAt });
  }
  return outcome;
}
