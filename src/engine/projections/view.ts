import type { Projection, View } from "../../definitions/projection.ts";
import { acceptPayload, decodePayload } from "../../definitions/schemas/payload.ts";
import { documentSlot, type StoredDocument } from "../../records/consumer.ts";
import { isStoreFault } from "../../values/errors.ts";
import type { Json } from "../../values/json.ts";
import { handlerFailed } from "../names.ts";
import type { Transaction } from "../storage/transaction.ts";
import { checkDocumentKey, decodeEntries, listDocuments } from "./documents.ts";

/**
 * Calls a handler with a view of a transaction. The view's calls run one after another in the order made, and all
 * are seen through before this returns, so a handler that forgets an `await` still loses nothing.
 */
export async function withView(
  tx: Transaction,
  projection: Projection,
  partitions: readonly string[],
  doing: string,
  handle: (view: View<unknown>) => unknown,
): Promise<void> {
  let last: Promise<unknown> = Promise.resolve();
  let open = true;
  const failures: unknown[] = [];
  const inTurn = <T>(call: () => Promise<T> | T): Promise<T> => {
    if (!open)
      throw new Error(`A view of "${projection.name}" was used after its handler returned. Await what uses it.`);
    const result = last.then(call);
    last = result.catch((error: unknown) => failures.push(error));
    return result;
  };
  const what = (key: string): string => `Document "${key}"`;
  const decode = (json: Json, key: string): unknown => decodePayload(projection.document, json, what(key));
  const read = async (key: string): Promise<unknown> => {
    const stored = await tx.get(documentSlot(partitions, checkDocumentKey(key)));
    return stored && decode(stored.document, key);
  };
  const write = (key: string, document: unknown): void => {
    const slot = documentSlot(partitions, checkDocumentKey(key));
    if (document === undefined) tx.delete(slot);
    else tx.put(slot, { document: acceptPayload(projection.document, document, what(key)).json }, { what: what(key) });
  };
  const staged = (): Map<string, Json | undefined> =>
    new Map(
      [...tx.changes()]
        .filter(([slot]) => partitions.includes(slot.pk))
        .map(([slot, record]) => [slot.sk, (record as StoredDocument | undefined)?.document]),
    );
  try {
    await handle({
      get: (key) => inTurn(() => read(key)),
      put: (key, document) => inTurn(() => write(key, document)),
      update: (key, change) => inTurn(async () => write(key, change(await read(key)))),
      delete: (key) => inTurn(() => write(key, undefined)),
      list: (options = {}) =>
        inTurn(async () => decodeEntries(await listDocuments(tx.core.store, partitions, options, staged()), decode)),
    });
  } catch (error) {
    failures.push(error);
  }
  for (let seen: unknown; seen !== last; ) {
    seen = last;
    await last;
  }
  open = false;
  // Even if the handler caught it, a store fault means that it did not see the data.
  if (failures.length > 0) throw failures.find(isStoreFault) ?? handlerFailed(projection, doing, failures[0]);
}
