import { OWN } from "../../definitions/routing.ts";
import { commitRange } from "../../records/commit.ts";
import { holdSlot } from "../../records/consumer.ts";
import type { Task } from "../../records/task.ts";
import { milliseconds } from "../../values/duration.ts";
import { VarveError } from "../../values/errors.ts";
import type { Core } from "../core.ts";
import { feedConsumer } from "../feed/feed-consumer.ts";
import { nameOf } from "../names.ts";
import { processConsumer } from "../processes/process-consumer.ts";
import { projectionConsumer } from "../projections/projection-consumer.ts";
import { firstIn } from "../storage/reading.ts";
import { transact } from "../storage/transaction.ts";
import { ensureRecurring, finish } from "../tasks/scheduling.ts";
import type { Consumer } from "./consumer.ts";
import { delaySwitch, ensureGenerations, FIRST_GENERATION, fillable } from "./generations.ts";
import { type Notice, noticesOf } from "./notices.ts";
import { catchUp } from "./stepping.ts";

function consumerOf(core: Core, key: string, generation: number): Consumer {
  const handler = core.app.routing.byKey.get(key);
  if (handler?.kind === "projection") return projectionConsumer(core, handler, generation);
  if (handler?.kind === "process") return processConsumer(core, handler);
  if (key === OWN.feed) return feedConsumer(core);
  throw new VarveError("unknown-name", `App "${core.app.name}" has no projection or process with the key "${key}".`);
}

/**
 * The generations to fill, and the one that readers see. A projection's are read afresh after the notices have
 * arrived: a rebuild that begins later than that will meet their commits in its own scan.
 */
export async function generationsFor(
  core: Core,
  key: string,
): Promise<{ readonly fill: number[]; readonly active: number; readonly scan?: string | undefined }> {
  if (core.app.routing.byKey.get(key)?.kind !== "projection")
    return { fill: [FIRST_GENERATION], active: FIRST_GENERATION };
  const generations = await ensureGenerations(core, key);
  const { active, building } = generations;
  return { fill: fillable(core.app, key, generations), active: active.number, scan: building?.taskId };
}

/** Gives notices to the consumer with a key. Returns whether its readers can now see all of them. */
export function deliver(core: Core, key: string, notices: readonly Notice[], by?: Task<"scan">): Promise<boolean> {
  const name = nameOf(core.app, key);
  const links = by ? [] : notices.flatMap(({ commit }) => commit?.traceparent ?? []);
  const commits = notices.reduce((sum, { before }) => sum + 1 + (before?.length ?? 0), 0);
  const span = { name: `step ${name}`, attributes: { "varve.handler": name, "varve.commits": commits }, links };
  return core.tracer.span(span, async () => {
    const { fill, active, scan } = await generationsFor(core, key);
    await ensureCompaction(core, key, notices);
    const options = { live: !by };
    const building = fill.find((generation) => generation !== active);
    if (building !== undefined) {
      // A commit that was read before the rebuild began may hold an event that has since been replaced.
      const fresh = by?.id === scan ? notices : notices.map(({ stream, version }) => ({ stream, version }));
      const reached = await catchUp(core, consumerOf(core, key, building), fresh, options);
      if (!reached && fill.includes(active) && !(await delaySwitch(core, key, active))) return false;
    }
    return fill.includes(active) && catchUp(core, consumerOf(core, key, active), notices, options);
  });
}

/** There is no list of tenants, so each one's compaction starts when the projection first hears of it. */
async function ensureCompaction(core: Core, key: string, notices: readonly Notice[]): Promise<void> {
  const handler = core.app.routing.byKey.get(key);
  if (!handler || !("compact" in handler) || !handler.compact) return;
  const due = core.clock.now() + milliseconds(handler.compact.every);
  for (const tenant of new Set(notices.map(({ stream }) => stream.tenant))) {
    await ensureRecurring(core, { owner: key, tenant, due, work: { kind: "compact" } });
  }
}

/** Brings a consumer to the end of one stream, which may be held by this task. */
export async function runStep(core: Core, task: Task<"step">): Promise<void> {
  const { owner: key, work } = task;
  // Deliveries were turned away until the first pass released the stream. The second picks up their commits.
  if (await toTheEnd(core, task)) await toTheEnd(core, task);
  await transact(core, async (tx) => {
    // The hold is listed until now, so that readers are not moved to a generation that lacks those commits.
    if ((await finish(tx, task)) && work.failedAt) tx.delete(holdSlot({ key, generation: work.generation }, task.id));
  });
}

/** Like a delivery, it settles how far to go before it reads the generations, and serves the one being built first. */
async function toTheEnd(core: Core, task: Task<"step">): Promise<boolean> {
  const { owner: key, work } = task;
  const last = await firstIn(core.store, "events", { ...commitRange(work.stream, 1), reverse: true });
  const notices = noticesOf(last ? [last] : []).map(({ stream, version }) => ({ stream, version }));
  const { fill, active } = await generationsFor(core, key);
  const [building] = fill;
  if (building === undefined || !fill.includes(work.generation)) return false;
  if (building !== work.generation) {
    const reached = await catchUp(core, consumerOf(core, key, building), notices, { live: false });
    if (!reached && !(await delaySwitch(core, key, active))) return false;
  }
  return catchUp(core, consumerOf(core, key, work.generation), notices, { live: false, retry: task });
}
