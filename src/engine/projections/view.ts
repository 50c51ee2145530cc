import type { Projection, View } from "../../definitions/projection.ts";
import { acceptPayload, decodePayload } from "../../definitions/schemas/payload.ts";
import { documentSlot, type StoredDocument } from "../../records/consumer.ts";
import type { Slot } from "../../records/keys.ts";
import { isStoreFault } from "../../values/errors.ts";
import type { Json } from "../../values/json.ts";
import { handlerFailed } from "../names.ts";
import type { Transaction } from "../storage/transaction.ts";
import { CallQueue } from "./call-queue.ts";
import { checkDocumentKey, decodeEntries, listDocuments } from "./documents.ts";

const titleOf = (key: string): string => `Document "${key}"`;

/** Calls a handler with a view of a transaction. `partitions` are those of one generation and tenant. */
export async function withView(
  tx: Transaction,
  projection: Projection,
  partitions: readonly string[],
  doing: string,
  handle: (view: View<unknown>) => unknown,
): Promise<void> {
  const calls = new CallQueue();
  const slotOf = (key: string): Slot<StoredDocument> => documentSlot(partitions, checkDocumentKey(key));
  const decode = (json: Json, key: string): unknown => decodePayload(projection.document, json, titleOf(key));
  const read = async (slot: Slot<StoredDocument>): Promise<unknown> => {
    const stored = await tx.get(slot);
    return stored && decode(stored.document, slot.sk);
  };
  const write = (slot: Slot<StoredDocument>, document: unknown): void => {
    const what = titleOf(slot.sk);
    if (document === undefined) tx.delete(slot);
    else tx.put(slot, { document: acceptPayload(projection.document, document, what).json }, { what });
  };
  const failures = await calls.serve(() =>
    handle({
      get: (key) => calls.run(() => read(slotOf(key))),
      put: (key, document) => calls.run(() => write(slotOf(key), document)),
      update: (key, change) =>
        calls.run(async () => {
          const slot = slotOf(key);
          write(slot, change(await read(slot)));
        }),
      delete: (key) => calls.run(() => write(slotOf(key), undefined)),
      list: (options = {}) =>
        calls.run(async () =>
          decodeEntries(await listDocuments(tx.core.store, partitions, options, stagedIn(tx, partitions)), decode),
        ),
    }),
  );
  // Even if the handler caught it, a store fault means that it did not see the data.
  if (failures.length > 0) throw failures.find(isStoreFault) ?? handlerFailed(projection, doing, failures[0]);
}

function stagedIn(tx: Transaction, partitions: readonly string[]): Map<string, Json | undefined> {
  const changes = [...tx.changes()].filter(([slot]) => partitions.includes(slot.pk));
  return new Map(changes.map(([slot, record]) => [slot.sk, (record as StoredDocument | undefined)?.document]));
}
