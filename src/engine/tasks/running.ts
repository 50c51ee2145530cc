import { OWN } from "../../definitions/routing.ts";
import { dueRanges, type Task, type TaskRef, taskRefOf, taskSlot, type Work } from "../../records/task.ts";
import { isVarveError } from "../../values/errors.ts";
import { runStep } from "../consumers/delivery.ts";
import { runRemoval } from "../consumers/removal.ts";
import { runScan } from "../consumers/scanning.ts";
import type { Core } from "../core.ts";
import { nameOf } from "../names.ts";
import { runForget } from "../privacy/forgetting.ts";
import { runCommand } from "../processes/command-task.ts";
import { lease } from "../processes/integration-call.ts";
import { fireTimeout } from "../processes/timeouts.ts";
import { runCompaction } from "../projections/compaction.ts";
import { runExpiry } from "../retention/deletion.ts";
import { runPurge } from "../retention/purging.ts";
import { runTrim } from "../retention/trimming.ts";
import { mergedItems, readRecord } from "../storage/reading.ts";
import { transact } from "../storage/transaction.ts";
import { NeedsOperator, recordFailure } from "./failure.ts";
import { finish, proceed } from "./scheduling.ts";

const RUNNERS: { readonly [Kind in Work["kind"]]: (core: Core, task: Task<Kind>) => Promise<void> } = {
  command: runCommand,
  timeout: fireTimeout,
  step: runStep,
  scan: runScan,
  remove: runRemoval,
  compact: runCompaction,
  trim: runTrim,
  expire: runExpiry,
  purge: runPurge,
  forget: runForget,
};

const ORPHAN_RECHECK = 3_600_000;

/** The tasks that are due by a time, earliest first. */
export async function* dueTasks(core: Core, until: number): AsyncGenerator<TaskRef> {
  for await (const item of mergedItems(core.store, dueRanges(until), 500)) yield taskRefOf(item) as TaskRef;
}

/**
 * Runs a task if it is still there. One that is not yet due by this clock is woken again, and never run early.
 * A failure of its work is stored under its owner's policy. Only a fault that is worth retrying is thrown, such as
 * a store outage, and that leaves the task as it was.
 */
export async function runTask(core: Core, ref: TaskRef): Promise<void> {
  const found = await readRecord(core.store, taskSlot(ref));
  if (!found) return;
  if (found.due > core.clock.now()) return core.wake(ref);
  const owner = core.app.routing.byKey.get(found.owner);
  const task = owner?.kind === "integration" && !found.skip ? await lease(core, found, owner) : found;
  if (!task) return;
  const name = nameOf(core.app, task.owner);
  const links = "cause" in task.work && task.work.cause.traceparent ? [task.work.cause.traceparent] : [];
  try {
    await core.tracer.span({ name: `${task.work.kind} ${name}`, attributes: { "varve.handler": name }, links }, () =>
      runWork(core, task),
    );
  } catch (error) {
    if (isVarveError(error) && error.retryable) throw error;
    await transact(core, async (tx) => {
      if (await finish(tx, task)) recordFailure(tx, task, error);
    });
  }
}

function runWork(core: Core, task: Task): Promise<void> {
  const { app } = core;
  const { owner, work, skip } = task;
  const run = (): Promise<void> => (RUNNERS[work.kind] as (core: Core, task: Task) => Promise<void>)(core, task);
  if (app.routing.byKey.has(owner) || owner === OWN.upkeep || (owner === OWN.feed && app.feed)) return run();
  // The task's owner has left the app.
  switch (work.kind) {
    case "step":
    case "scan":
      // A held stream or a half-built generation would wait for ever if the consumer came back without its task.
      return proceed(core, task, work, ORPHAN_RECHECK);
    case "command":
    case "timeout":
      if (!skip)
        throw new NeedsOperator(
          `The app no longer has a handler with the key "${owner}". Restore it, or discard this.`,
        );
      // A process may be waiting for the command, so that is settled and not just deleted.
      return work.kind === "command" ? run() : proceed(core, task);
    default:
      return run();
  }
}
