import { OWN } from "../../definitions/routing.ts";
import type { Task } from "../../records/task.ts";
import { milliseconds } from "../../values/duration.ts";
import { VarveError } from "../../values/errors.ts";
import type { Core } from "../core.ts";
import { feedConsumer } from "../feed/feed-consumer.ts";
import { nameOf } from "../names.ts";
import { processConsumer } from "../processes/process-consumer.ts";
import { projectionConsumer } from "../projections/projection-consumer.ts";
import { ensureRecurring, proceed } from "../tasks/scheduling.ts";
import type { Notice } from "./backlog.ts";
import type { Consumer } from "./consumer.ts";
import { ensureGenerations, FIRST_GENERATION, fillable } from "./generations.ts";
import { catchUp } from "./stepping.ts";

export function consumerOf(core: Core, key: string, generation: number): Consumer {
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
): Promise<{ readonly fill: number[]; readonly active: number }> {
  if (core.app.routing.byKey.get(key)?.kind !== "projection")
    return { fill: [FIRST_GENERATION], active: FIRST_GENERATION };
  const generations = await ensureGenerations(core, key);
  return { fill: fillable(core.app, key, generations), active: generations.active.number };
}

/** Gives notices to the consumer with a key. Returns whether its readers can now see all of them. */
export function deliver(core: Core, key: string, notices: readonly Notice[], { live = true } = {}): Promise<boolean> {
  const name = nameOf(core.app, key);
  const links = live ? notices.flatMap(({ commit }) => commit?.traceparent ?? []) : [];
  const span = { name: `step ${name}`, attributes: { "varve.handler": name, "varve.commits": notices.length }, links };
  return core.tracer.span(span, async () => {
    const { fill, active } = await generationsFor(core, key);
    await ensureCompaction(core, key, notices);
    let visible = false;
    for (const generation of fill) {
      const reached = await catchUp(core, consumerOf(core, key, generation), notices, { live });
      if (generation === active) visible = reached;
    }
    return visible;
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
  const { generation, stream } = task.work;
  if ((await generationsFor(core, task.owner)).fill.includes(generation)) {
    const consumer = consumerOf(core, task.owner, generation);
    const toTheEnd = (): Promise<boolean> =>
      catchUp(core, consumer, [{ stream, version: Number.POSITIVE_INFINITY }], { live: false, retry: task });
    // Deliveries were turned away until the first pass released the stream. The second picks up their commits.
    if (await toTheEnd()) await toTheEnd();
  }
  await proceed(core, task);
}
