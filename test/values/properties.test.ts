import fc from "fast-check";
import { compositeId } from "varve";
import { expect, test } from "vitest";
import { compareKeys } from "../../src/ports/store-limits.ts";
import { pack, unpack } from "../../src/records/body.ts";
import { packCommit, streamKey, streamOf, unpackCommit } from "../../src/records/commit.ts";
import { joinKey, SHARDS, shardOf, sortable, splitKey } from "../../src/records/keys.ts";
import { milliseconds } from "../../src/values/duration.ts";
import { freeze } from "../../src/values/freeze.ts";
import { canonicalJson, displayJson, toJson } from "../../src/values/json.ts";
import { decodeCursor, encodeCursor } from "../../src/values/paging.ts";
import { decodeState, encodeState } from "../../src/values/state-codec.ts";

const SEEDED = { seed: 2026, numRuns: 300 };
const tricky = fc.string({ unit: fc.constantFrom("|", "%", ":", "7C", "25", "3A", "a", "\u0000", "😀", "\uffff") });
const text = fc.oneof(tricky, fc.string({ unit: "binary" }));
const json = fc.jsonValue().filter((value) => !JSON.stringify(value).includes("__proto__"));

test("a joined key splits back into its parts, so no two lists share one", () => {
  fc.assert(
    fc.property(fc.array(text, { minLength: 1 }), (parts) => void expect(splitKey(joinKey(...parts))).toEqual(parts)),
    SEEDED,
  );
  fc.assert(
    fc.property(
      fc.record({ tenant: text, owner: text, id: text }),
      (stream) => void expect(streamOf(streamKey(stream))).toEqual(stream),
    ),
    SEEDED,
  );
});

test("a composite id keeps its parts apart", () => {
  fc.assert(
    fc.property(text, fc.array(text), (first, rest) => {
      const parts = compositeId(first, ...rest).split(":");
      expect(parts.map((part) => part.replace(/%25|%3A/g, decodeURIComponent))).toEqual([first, ...rest]);
    }),
    SEEDED,
  );
});

test("keys compare as their UTF-8 bytes do, and numbers sort as text", () => {
  fc.assert(
    fc.property(text, text, (a, b) => Math.sign(compareKeys(a, b)) === Buffer.compare(Buffer.from(a), Buffer.from(b))),
    SEEDED,
  );
  const count = fc.integer({ min: 0, max: 10 ** 15 - 1 });
  fc.assert(
    fc.property(count, count, (a, b) => sortable(a) < sortable(b) === a < b),
    SEEDED,
  );
});

test("keys that differ only at their end are spread over every shard", () => {
  const shards = Array.from({ length: 8000 }, (_, index) => shardOf(`account-${index}`));
  for (const shard of SHARDS) expect(shards.filter((chosen) => chosen === shard).length).toBeGreaterThan(850);
});

test("state comes back from the codec identical", () => {
  const state = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    stringUnit: "binary",
  });
  fc.assert(
    fc.property(
      state,
      (value) => void expect(decodeState(JSON.parse(JSON.stringify(encodeState(value))))).toStrictEqual(value),
    ),
    SEEDED,
  );
});

test("state that contains itself is refused", () => {
  const loop: unknown[] = [];
  loop.push(loop);
  expect(() => encodeState(loop)).toThrow("contains itself");
  expect(freeze(loop)).toBe(true);
});

test("toJson gives exactly what would be read back, or refuses", () => {
  fc.assert(
    fc.property(fc.anything({ withDate: true, withMap: true, withBigInt: true }), (value) => {
      let accepted: unknown;
      try {
        accepted = toJson(value, "It");
      } catch (error) {
        return void expect(error).toMatchObject({ code: "invalid-input" });
      }
      expect(JSON.parse(JSON.stringify(value))).toStrictEqual(accepted);
    }),
    SEEDED,
  );
});

test("canonical JSON does not depend on the order of keys", () => {
  fc.assert(
    fc.property(
      fc.dictionary(text, json),
      (object) => canonicalJson(object) === canonicalJson(Object.fromEntries(Object.entries(object).reverse())),
    ),
    SEEDED,
  );
});

test("a record and a commit come back as they were packed, compressed or not", () => {
  fc.assert(
    fc.property(json, fc.nat(60), text, (value, copies, id) => {
      const data = toJson(Array(copies).fill(value), "It");
      expect(unpack(pack({ pk: "p", sk: "s" }, "t", { data }, "It"))).toEqual({ format: 1, data });
      const commit = {
        stream: { tenant: id, owner: "o", id },
        version: copies + 1,
        id: "0".repeat(36),
        time: 1,
        correlationId: id,
        metadata: { id },
        depth: copies,
        events: [{ type: "E", data }],
      };
      expect(unpackCommit(packCommit(commit))).toEqual(commit);
    }),
    SEEDED,
  );
});

test("a record is compressed only when that saves a write unit", () => {
  const bodyOf = (text: string) => pack({ pk: "p", sk: "s" }, "t", { text }, "It").body;
  expect(bodyOf("x".repeat(900))).toBeTypeOf("string");
  expect(bodyOf("x".repeat(1100))).toBeInstanceOf(Uint8Array);
});

test("a cursor gives back its position, and any other text is refused or is that position's cursor", () => {
  fc.assert(
    fc.property(
      text.filter(Boolean),
      (position) =>
        decodeCursor(encodeCursor(position), () => true) === position && /^[\w-]+$/.test(encodeCursor(position)),
    ),
    SEEDED,
  );
  fc.assert(
    fc.property(fc.oneof(text, fc.base64String()), (cursor) => {
      try {
        expect(encodeCursor(decodeCursor(cursor, () => true) ?? "")).toBe(cursor);
      } catch (error) {
        expect(error).toMatchObject({ code: "invalid-input" });
      }
    }),
    SEEDED,
  );
});

test("state is displayed as plain JSON", () => {
  const state = {
    at: new Date(0),
    big: 2n ** 64n,
    set: new Set([1]),
    names: new Map([["a", 1]]),
    pairs: new Map([[1, "a"]]),
  };
  expect(displayJson(state)).toEqual({
    at: "1970-01-01T00:00:00.000Z",
    big: "18446744073709551616",
    set: [1],
    names: { a: 1 },
    pairs: [[1, "a"]],
  });
});

test("durations have units, and anything else is refused", () => {
  expect(([5, "5ms", "1.5s", "2m", "1h", "15d"] as const).map(milliseconds)).toEqual([
    5, 5, 1500, 120_000, 3_600_000, 1_296_000_000,
  ]);
  for (const bad of ["", "s", " s", "5 weeks", "-1s", Number.NaN, undefined])
    expect(() => milliseconds(bad as never)).toThrow("is not a duration");
});
