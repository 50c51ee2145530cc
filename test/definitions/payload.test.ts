import { personal, secret } from "varve";
import { expect, test } from "vitest";
import * as z from "zod";
import { personalFields, withoutSecrets } from "../../src/definitions/schemas/fields.ts";
import { acceptPayload } from "../../src/definitions/schemas/payload.ts";

const date = z.codec(z.iso.datetime(), z.date(), {
  decode: (text) => new Date(text),
  encode: (at) => at.toISOString(),
});
const EPOCH = "1970-01-01T00:00:00.000Z";

test("defaults are filled in and stored, unknown fields are dropped, and codecs take either form", () => {
  const schema = z.object({ count: z.int().default(1), times: z.array(z.union([z.int(), z.object({ at: date })])) });
  expect(acceptPayload(schema, { extra: 1, times: [5, { at: new Date(0) }, { at: EPOCH }] }, "It")).toEqual({
    json: { count: 1, times: [5, { at: EPOCH }, { at: EPOCH }] },
    data: { count: 1, times: [5, { at: new Date(0) }, { at: new Date(0) }] },
  });
});

test("the caller's own objects are copied, so changing them later changes nothing", () => {
  const draft = { tags: ["a"] };
  const { data } = acceptPayload(z.looseObject({}), draft, "It");
  draft.tags.push("b");
  expect(data).toEqual({ tags: ["a"] });
});

test("a codec that throws is invalid input and not a fault", () => {
  const big = z.codec(z.string(), z.bigint(), { decode: BigInt, encode: String });
  expect(() => acceptPayload(big, "x", "It")).toThrow(expect.objectContaining({ code: "invalid-input" }));
});

test("personal fields are found through every kind of container, each with its nearest subject", () => {
  const name = personal(z.string(), "id").describe("Their name");
  const schema = z.object({
    id: z.int(),
    missing: name.optional(),
    byRole: z.record(z.string(), z.tuple([name])),
    others: z.array(
      z.discriminatedUnion("kind", [
        z.object({ kind: z.literal("bot"), name: z.string() }),
        z.object({ kind: z.literal("user"), id: z.string(), name }),
      ]),
    ),
  });
  const json = {
    id: 7,
    byRole: { chair: ["Ada"] },
    others: [
      { kind: "bot", name: "Hal" },
      { kind: "user", id: "u2", name: "Bob" },
    ],
  };
  expect(personalFields(schema, json)).toEqual([
    { path: ["byRole", "chair", 0], subject: "7", value: "Ada" },
    { path: ["others", 1, "name"], subject: "u2", value: "Bob" },
  ]);
});

test("a secret that is null is no secret", () => {
  const schema = z.object({ pin: secret().nullable(), password: secret() });
  expect(withoutSecrets(schema, { pin: null, password: "p" }).secrets).toEqual(["p"]);
});
