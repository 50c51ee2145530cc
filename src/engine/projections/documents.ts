import type { ListOptions, ViewEntry } from "../../definitions/projection.ts";
import type { Store } from "../../ports/store.ts";
import { compareKeys } from "../../ports/store-limits.ts";
import { unpack } from "../../records/body.ts";
import type { Collection, StoredDocument } from "../../records/consumer.ts";
import { checkId, MAX_ID_LENGTH } from "../../values/ids.ts";
import type { Json } from "../../values/json.ts";
import { decodeCursor, type Page, pageSize } from "../../values/paging.ts";
import { mergedItems, takePage } from "../storage/reading.ts";

export function checkDocumentKey(key: unknown): string {
  return checkId(key, "A document's key");
}

/** Lists documents in order of key. `staged` are changes not yet stored, with undefined for a deletion. */
export function listDocuments(
  store: Store,
  { partitions }: Collection,
  { prefix = "", limit, cursor }: ListOptions,
  staged: ReadonlyMap<string, Json | undefined> = new Map(),
): Promise<Page<ViewEntry<Json>>> {
  if (prefix !== "") checkId(prefix, "A prefix");
  const size = pageSize(limit);
  const after = decodeCursor(cursor, (key) => key.startsWith(prefix) && [...key].length <= MAX_ID_LENGTH);
  const ranges = partitions.map((pk) => ({
    pk,
    ...(prefix !== "" && { prefix }),
    ...(after !== undefined && { after }),
  }));
  const waiting = [...staged.keys()]
    .filter((key) => key.startsWith(prefix) && (after === undefined || compareKeys(key, after) > 0))
    .sort(compareKeys);
  function* stagedThrough(last?: string): Iterable<readonly [string, ViewEntry<Json>]> {
    while (waiting[0] !== undefined && (last === undefined || compareKeys(waiting[0], last) <= 0)) {
      const key = waiting.shift() as string;
      const document = staged.get(key);
      if (document !== undefined) yield [key, { key, document }];
    }
  }
  async function* entries(): AsyncIterable<readonly [string, ViewEntry<Json>]> {
    for await (const item of mergedItems(store, ranges, size)) {
      yield* stagedThrough(item.sk);
      if (!staged.has(item.sk)) yield [item.sk, { key: item.sk, document: unpack<StoredDocument>(item).document }];
    }
    yield* stagedThrough();
  }
  return takePage(entries(), size);
}

export function decodeEntries<Document>(
  page: Page<ViewEntry<Json>>,
  decode: (json: Json, key: string) => Document,
): Page<ViewEntry<Document>> {
  return { items: page.items.map(({ key, document }) => ({ key, document: decode(document, key) })), next: page.next };
}
