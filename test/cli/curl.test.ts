import { defineAggregate, defineApp, defineCommand, defineEvent, personal, reject, secret } from "varve";
import { expect, test } from "vitest";
import * as z from "zod";
import bank from "../../examples/bank/app.ts";
import { curlLine } from "../../src/cli/dev/curl.ts";

const URL = "http://127.0.0.1:3000";
const Done = defineEvent("Done", z.object({}));

function appWith(field: z.ZodType) {
  const Close = defineCommand("Close", z.object({ id: z.string() }));
  const Open = defineCommand("Open", z.object({ id: z.string(), field }));
  const thing = defineAggregate({
    name: "thing",
    commands: [Close, Open],
    events: [Done],
    id: (command) => command.id,
    initial: {},
    decide: { Close: () => reject("not-open"), Open: () => [Done({})] },
    evolve: { Done: (state) => state },
  });
  return defineApp({ name: "things", handlers: [thing], expose: [Close, Open] });
}

function dataIn(line: string) {
  return JSON.parse((/ -d '(.*)'$/.exec(line)?.[1] ?? "").replaceAll("'\\''", "'"));
}

const tree: z.ZodType = z.object({ name: z.string(), children: z.array(z.lazy(() => tree)) });

test.each<[string, z.ZodType]>([
  ["an e-mail address", z.email()],
  ["a UUID", z.uuid()],
  ["a UUIDv7", z.uuidv7()],
  ["a URL", z.url()],
  ["a time", z.iso.datetime()],
  ["a pattern", z.string().regex(/^[A-Z]{3}-\d{4}$/)],
  ["a prefix", z.string().startsWith("cus_")],
  ["short text", z.string().length(3)],
  ["a quote", z.literal("it's")],
  ["a long secret", secret(z.string().min(20))],
  ["a personal field", personal(z.email(), "id")],
  ["a fraction", z.number().gt(0).lt(1)],
  ["a negative multiple", z.int().negative().multipleOf(7)],
  ["a large number", z.int().min(1000)],
  ["a tuple", z.tuple([z.boolean(), z.enum(["a", "b"]), z.null()])],
  ["a list of lines", z.array(z.object({ count: z.int().max(3) })).min(2)],
  ["a union", z.discriminatedUnion("by", [z.object({ by: z.literal("card") }), z.object({ by: z.literal("cash") })])],
  ["a record", z.record(z.enum(["a", "b"]), z.int())],
  ["a tree", tree],
  [
    "a refinement with an example",
    z
      .string()
      .refine((text) => text === "open sesame")
      .meta({ examples: ["open sesame"] }),
  ],
])("the curl line sends the command that a new instance accepts, when it takes %s", async (_, field) => {
  const line = await curlLine(appWith(field), URL, undefined);
  expect(line).toContain(`${URL}/commands/Open `);
  expect(field.safeParse(dataIn(line).field).error).toBeUndefined();
});

test("for the bank it opens an account, and another each time", async () => {
  const [first, second] = [await curlLine(bank, URL, undefined), await curlLine(bank, URL, undefined)];
  expect(first).toContain("/commands/OpenAccount");
  expect(dataIn(first).accountId).not.toBe(dataIn(second).accountId);
});

test("an app that exposes no command gets a health check", async () => {
  expect(await curlLine({ ...bank, expose: [] }, URL, undefined)).toBe(`curl ${URL}/health`);
});

test("with an issuer, the token is left to the user", async () => {
  const line = await curlLine(bank, URL, { issuer: "https://login.example.com", audience: "bank" });
  expect(line).toContain('-H "Authorization: Bearer $TOKEN"');
});
