import type { Place, Sink } from "../../definitions/projection.ts";
import type { RecordedEvent } from "../../definitions/recorded-event.ts";
import { type AnyProjection, OWN } from "../../definitions/routing.ts";
import { streamKey } from "../../records/commit.ts";
import { documentPartitions } from "../../records/consumer.ts";
import { isStoreFault, VarveError } from "../../values/errors.ts";
import { type Consumer, handlerUnits } from "../consumers/consumer.ts";
import type { Core } from "../core.ts";
import { handlerFailed } from "../names.ts";
import { Keyring } from "../privacy/keyring.ts";
import type { Transaction } from "../storage/transaction.ts";
import { withView } from "./view.ts";

export function sinkOf(core: Core, key: string): Sink | undefined {
  const handler = core.app.routing.byKey.get(key);
  return handler && "sink" in handler ? handler.sink : undefined;
}

export function projectionConsumer(core: Core, projection: AnyProjection, generation: number): Consumer {
  const id = { key: projection.key, generation };
  const partitions = new Map<string, string[]>();
  const apply = (tx: Transaction, event: RecordedEvent, place: Place, subjects: readonly string[]): Promise<void> => {
    const { tenant, type } = event;
    const doing = `"${type}" at version ${event.version} of "${event.stream}"`;
    const handle = (target: unknown): unknown =>
      (projection.on[type] ?? projection.on["*"])?.(target, event.data, event);
    if ("sink" in projection) {
      // A sink commits before this step does, so the step's own check on the keys would come too late for it.
      const handleUnlessForgotten = async (target: unknown): Promise<unknown> => {
        if (await new Keyring(core, tenant).jointKey(subjects)) return handle(target);
        throw new VarveError("store-busy", `A subject of ${doing} was forgotten after it was read.`);
      };
      return projection.sink.apply(generation, place, handleUnlessForgotten).catch((error: unknown) => {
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
          const { stream } = commit;
          const stored = event.version - commit.version;
          const subjects = keyring.readableIn(commit.events.slice(stored, stored + 1));
          keyring.guard(tx, subjects);
          const place = {
            stream: streamKey(stream),
            version: event.version,
            part,
            forgets: stream.owner === OWN.subject,
          };
          return apply(tx, event, place, subjects);
        },
      ]),
  };
}
