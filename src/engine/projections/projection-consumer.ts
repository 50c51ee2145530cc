import type { Sink } from "../../definitions/projection.ts";
import type { RecordedEvent } from "../../definitions/recorded-event.ts";
import type { AnyProjection } from "../../definitions/routing.ts";
import { documentPartitions } from "../../records/consumer.ts";
import { isStoreFault } from "../../values/errors.ts";
import { type Consumer, handlerUnits } from "../consumers/consumer.ts";
import type { Core } from "../core.ts";
import { handlerFailed } from "../names.ts";
import type { Transaction } from "../storage/transaction.ts";
import { withView } from "./view.ts";

export function sinkOf(core: Core, key: string): Sink | undefined {
  const handler = core.app.routing.byKey.get(key);
  return handler && "sink" in handler ? handler.sink : undefined;
}

export function projectionConsumer(core: Core, projection: AnyProjection, generation: number): Consumer {
  const id = { key: projection.key, generation };
  const partitions = new Map<string, string[]>();
  const apply = (tx: Transaction, event: RecordedEvent, part: number): Promise<void> => {
    const { tenant, type } = event;
    const doing = `"${type}" at version ${event.version} of "${event.stream}"`;
    const handle = (target: unknown): unknown =>
      (projection.on[type] ?? projection.on["*"])?.(target, event.data, event);
    if ("sink" in projection) {
      return projection.sink.apply(generation, event, part, handle).catch((error: unknown) => {
        throw isStoreFault(error) ? error : handlerFailed(projection, doing, error);
      });
    }
    if (!partitions.has(tenant)) partitions.set(tenant, documentPartitions(id, tenant));
    return withView(tx, projection, partitions.get(tenant) as string[], doing, handle);
  };
  return {
    ...id,
    unitsOf: (commit) =>
      handlerUnits(core, projection, commit, (event, keyring, part) => [
        (tx) => {
          const stored = event.version - commit.version;
          keyring.guard(tx, keyring.subjectsIn(commit.events.slice(stored, stored + 1)));
          return apply(tx, event, part);
        },
      ]),
  };
}
