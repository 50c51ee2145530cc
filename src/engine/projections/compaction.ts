import { collectionOf } from "../../records/consumer.ts";
import type { Task } from "../../records/task.ts";
import { milliseconds } from "../../values/duration.ts";
import { generationsFor } from "../consumers/delivery.ts";
import type { Core } from "../core.ts";
import { transact } from "../storage/transaction.ts";
import { proceed, stopRecurring } from "../tasks/scheduling.ts";
import { listDocuments } from "./documents.ts";
import { withView } from "./view.ts";

/** Shows one page of a tenant's documents to the projection's `compact` hook, each in a transaction of its own. */
export async function runCompaction(core: Core, task: Task<"compact">): Promise<void> {
  const { owner: key, tenant, work } = task;
  const projection = core.app.routing.byKey.get(key);
  if (!projection || !("compact" in projection) || !projection.compact) return stopRecurring(core, task);
  const { compact } = projection;
  const { fill, active } = await generationsFor(core, key);
  const collection = collectionOf({ key, generation: active }, tenant);
  const page = fill.includes(active) ? await listDocuments(core.store, collection, { cursor: work.cursor }) : undefined;
  for (const entry of page?.items ?? []) {
    await transact(core, (tx) =>
      withView(tx, projection, collection, `compact for "${entry.key}"`, async (view) => {
        const document = await view.get(entry.key);
        if (document !== undefined) await compact.each(view, { key: entry.key, document }, new Date(core.clock.now()));
      }),
    );
  }
  if (page?.next) return proceed(core, task, { kind: "compact", cursor: page.next });
  return proceed(core, task, { kind: "compact" }, milliseconds(compact.every));
}
