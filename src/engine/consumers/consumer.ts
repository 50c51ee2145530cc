import type { RecordedEvent } from "../../definitions/recorded-event.ts";
import type { ConsumerHandler } from "../../definitions/routing.ts";
import type { Commit } from "../../records/commit.ts";
import type { Checkpoint, ConsumerId, Position } from "../../records/consumer.ts";
import { isStoreFault } from "../../values/errors.ts";
import type { Core } from "../core.ts";
import { Keyring } from "../privacy/keyring.ts";
import type { Transaction } from "../storage/transaction.ts";
import { takesAny } from "../streams/commits.ts";
import { decodeCommit, decodeOpen, definitionIn } from "../streams/decoding.ts";

/** Work that is stored whole or not at all. It may return a change to keep in the stream's checkpoint. */
// biome-ignore lint/suspicious/noConfusingVoidType: most units leave the checkpoint alone
export type Run = (tx: Transaction, checkpoint: Checkpoint) => Promise<Pick<Checkpoint, "listedAs"> | void>;

export interface Unit {
  readonly position: Position;
  readonly run: Run;
}

/** What a step needs of a projection, a process or the feed. */
export interface Consumer extends ConsumerId {
  /** The work that a commit makes for it, in order. The same commit always gives the same positions. */
  unitsOf(commit: Commit): Promise<readonly Unit[]>;
}

/** Sorts after every real part, so that a failure to find the parts is never mistaken for work already done. */
const ALL_PARTS = Number.MAX_SAFE_INTEGER;

export function failingUnit(version: number, error: unknown): Unit {
  if (isStoreFault(error)) throw error;
  return { position: [version, ALL_PARTS], run: () => Promise.reject(error) };
}

/** Whether a commit is any concern of a consumer, judged without decoding it. */
export function concerns(core: Core, handler: ConsumerHandler, commit: Commit): boolean {
  if (handler.kind === "process" && commit.imported) return false;
  if (handler.from === "now" && !commit.audience?.includes(handler.key)) return false;
  return takesAny(core.app, handler.key, commit.events);
}

/** The units for the events that a handler takes. `partsOf` is told how many parts its version has had so far. */
export async function handlerUnits(
  core: Core,
  handler: ConsumerHandler,
  commit: Commit,
  partsOf: (event: RecordedEvent, keyring: Keyring, part: number) => readonly Run[],
): Promise<Unit[]> {
  if (!concerns(core, handler, commit)) return [];
  const keyring = new Keyring(core, commit.stream.tenant);
  let events: RecordedEvent[];
  try {
    const sealed = commit.events.some((event) => event.sealed);
    events = sealed ? await decodeCommit(core.app, commit, keyring) : decodeOpen(core.app, commit, commit.events);
  } catch (error) {
    return [failingUnit(commit.version + commit.events.length - 1, error)];
  }
  const units: Unit[] = [];
  for (const event of events) {
    const definition = definitionIn(core.app, commit.stream.owner, event.type);
    if (!definition || (handler.events !== "all" && !handler.events.includes(definition))) continue;
    const previous = units.at(-1)?.position;
    let part = previous?.[0] === event.version ? previous[1] + 1 : 0;
    try {
      for (const run of partsOf(event, keyring, part)) units.push({ position: [event.version, part++], run });
    } catch (error) {
      units.push(failingUnit(event.version, error));
    }
  }
  return units;
}
