import { VarveError } from "../values/errors.ts";
import type { Item, Key, Write } from "./store.ts";

/** DynamoDB's limits. Every store enforces them, so that what passes on a laptop passes on AWS. */
export const STORE_LIMITS = {
  partitionKeyBytes: 2048,
  sortKeyBytes: 1024,
  itemBytes: 400 * 1024,
  writes: 100,
  writeBytes: 4 * 1024 * 1024,
  pageBytes: 1024 * 1024,
} as const;

/** Covers the attribute names and the expiry time. */
const ITEM_OVERHEAD = 32;

export function byteLength(value: string | Uint8Array): number {
  return typeof value === "string" ? Buffer.byteLength(value) : value.byteLength;
}

export function itemBytes(item: Item): number {
  return ITEM_OVERHEAD + byteLength(item.pk) + byteLength(item.sk) + byteLength(item.tag) + byteLength(item.body);
}

export function keyOf(write: Write): Key {
  return write.op === "put" ? write.item : write.key;
}

/** Orders text as the stores do. JavaScript's own `<` compares UTF-16 units, which differs past U+D7FF. */
export function compareKeys(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let at = 0; at < shared; at++) {
    if (a.charCodeAt(at) !== b.charCodeAt(at)) return (a.codePointAt(at) ?? 0) - (b.codePointAt(at) ?? 0);
  }
  return a.length - b.length;
}

/** Throws `limit-exceeded` for a batch that DynamoDB would refuse. */
export function checkWrites(writes: readonly Write[]): void {
  within("The number of items in one write", writes.length, STORE_LIMITS.writes);
  let total = 0;
  for (const write of writes) {
    checkKey(keyOf(write));
    if (write.op !== "put") continue;
    const bytes = itemBytes(write.item);
    within("The size of an item in bytes", bytes, STORE_LIMITS.itemBytes);
    total += bytes;
  }
  within("The size of one write in bytes", total, STORE_LIMITS.writeBytes);
  if (writes.length < 2) return;
  const touched = new Set(writes.map((write) => JSON.stringify([write.table, keyOf(write).pk, keyOf(write).sk])));
  if (touched.size < writes.length) throw new VarveError("limit-exceeded", "One write may touch each item only once.");
}

export function checkKey({ pk, sk }: Key): void {
  if (pk === "" || sk === "") throw new VarveError("limit-exceeded", "A key must not be empty.");
  within("The size of a partition key in bytes", byteLength(pk), STORE_LIMITS.partitionKeyBytes);
  within("The size of a sort key in bytes", byteLength(sk), STORE_LIMITS.sortKeyBytes);
}

function within(what: string, actual: number, limit: number): void {
  if (actual > limit) throw new VarveError("limit-exceeded", `${what} is ${actual}, and the limit is ${limit}.`);
}
