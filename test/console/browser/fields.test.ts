import { expect, test } from "vitest";
import * as z from "zod";
import { fieldOf, valueIn } from "../../../src/console/browser/forms/fields.ts";
import { Place } from "../shop.ts";

const formFor = (schema) => fieldOf(z.toJSONSchema(schema, { io: "input", unrepresentable: "any" }), true);

function read(schema, draft) {
  const issues = [];
  return { value: valueIn(formFor(schema), draft, issues), issues };
}

test("each kind of schema gets its own control", () => {
  expect(formFor(Place.schema).fields.map(([name, { kind, blank }]) => `${name} ${kind} ${blank}`)).toEqual([
    "orderId text required",
    "pin secret optional",
    "buyerId text required",
    "email text required",
    "lines list required",
    "speed choice optional",
    "gift choice optional",
    "note text null",
    "labels json optional",
  ]);
});

test("text stays text, and a blank field is left out or null as its schema asks", () => {
  const schema = z.object({
    id: z.string(),
    n: z.number(),
    on: z.boolean(),
    no: z.int().nullable(),
    at: z.object({ x: z.int() }).optional(),
  });
  expect(read(schema, ["007", " -1.5 ", "1", "", [""]])).toEqual({
    value: { id: "007", n: -1.5, on: false, no: null },
    issues: [],
  });
});

test("every field that cannot be read is named by its path", () => {
  const schema = z.object({ lines: z.array(z.object({ count: z.int() })), extra: z.json(), id: z.string() });
  expect(read(schema, [[["1"], ["0x10"]], "{"]).issues).toEqual([
    { path: "lines.1.count", message: "Enter a number." },
    { path: "extra", message: "This is not valid JSON." },
    { path: "id", message: "This is required." },
  ]);
});
