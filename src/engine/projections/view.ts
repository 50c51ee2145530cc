import type { ListOptions, Projection, View, ViewEntry } from "../../definitions/projection.ts";
import { acceptPayload, decodePayload } from "../../definitions/schemas/payload.ts";
import { type Collection, documentSlot, type StoredDocument } from "../../records/consumer.ts";
import type { Slot } from "../../records/keys.ts";
import { isStoreFault } from "../../values/errors.ts";
import type { Json } from "../../values/json.ts";
import type { Page } from "../../values/paging.ts";
import { setDown } from "../consumers/checkpoints.ts";
import { handlerFailed } from "../names.ts";
import type { Transaction } from "../storage/transaction.ts";
import { CallQueue } from "./call-queue.ts";
import { checkDocumentKey, decodeEntries, listDocuments } from "./documents.ts";

const titleOf = (key: string): string => `Document "${key}"`;

/** Calls a handler with a view of one collection's documents, as a transaction would leave them. */
export async function withView(
  tx: Transaction,
  projection: Projection,
  collection: Collection,
  doing: string,
  handle: (view: View<unknown>) => unknown,
): Promise<void> {
  const calls = new CallQueue();
  const slotOf = (key: string): Slot<StoredDocument> => documentSlot(collection, checkDocumentKey(key));
  const decode = (json: Json, key: string): unknown => decodePayload(projection.document, json, titleOf(key));
  const get = async (key: string): Promise<unknown> => {
    const stored = await tx.get(slotOf(key));
    return stored && decode(stored.document, key);
  };
  /** Even a document that is only replaced is read first, for the checkpoint that it may carry. */
  const write = async (key: string, make: (stored: StoredDocument | undefined) => unknown): Promise<void> => {
    const slot = slotOf(key);
    const stored = tx.staged(slot) ?? (await tx.get(slot));
    const draft = make(stored);
    if (draft === undefined) {
      if (stored) setDown(tx, collection.consumer, { tenant: collection.tenant, id: key }, stored);
      return tx.delete(slot);
    }
    const what = titleOf(key);
    tx.put(
      slot,
      { document: acceptPayload(projection.document, draft, what).json, carries: stored?.carries },
      { what },
    );
  };
  const list = async (options: ListOptions): Promise<Page<ViewEntry<unknown>>> =>
    decodeEntries(await listDocuments(tx.core.store, collection, options, stagedIn(tx, collection)), decode);
  const failures = await calls.serve(() =>
    handle({
      get: (key) => calls.run(() => get(key)),
      put: (key, document) => calls.run(() => write(key, () => document)),
      update: (key, change) => calls.run(() => write(key, (stored) => change(stored && decode(stored.document, key)))),
      delete: (key) => calls.run(() => write(key, () => undefined)),
      list: (options = {}) => calls.run(() => list(options)),
    }),
  );
  // Even if the handler caught it, a store fault means that it did not see the data.
  if (failures.length > 0) throw failures.find(isStoreFault) ?? handlerFailed(projection, doing, failures[0]);
}

function stagedIn(tx: Transaction, { partitions }: Collection): Map<string, Json | undefined> {
  const changes = [...tx.changes()].filter(([slot]) => partitions.includes(slot.pk));
  return new Map(changes.map(([slot, record]) => [slot.sk, (record as StoredDocument | undefined)?.document]));
}
