import {
  defineAggregate,
  defineApp,
  defineCommand,
  defineEvent,
  defineIntegration,
  defineProcess,
  defineProjection,
  defineUpcaster,
  personal,
  secret,
  type VarveError,
} from "varve";
import { expect, test } from "vitest";
import * as z from "zod";
import { Add, Added, counter, counterSpec, tally } from "../engine/counter.ts";

function mistakes(spec: object): string[] {
  try {
    defineApp({ name: "a", handlers: [], ...spec });
    return [];
  } catch (error) {
    return (error as VarveError).issues.map(({ message }) => message);
  }
}

const recording = (schema: z.ZodType, more: object = {}) =>
  defineAggregate({
    name: "a",
    commands: [],
    events: [defineEvent("E", schema)],
    id: () => "1",
    initial: 0,
    decide: {},
    evolve: { E: () => 0 },
    ...more,
  });

test("every mistake is reported at once", () => {
  const Lost = defineEvent("Lost", z.object({}));
  const Stray = defineCommand("Stray", z.object({}));
  const handlers = [
    counter,
    defineAggregate({ ...counterSpec, name: "wallet", key: "counter", commands: [Add], evolve: {} as never }),
    tally,
    defineProjection({ name: "tally", key: "other", events: [Lost], document: z.date(), on: { Lost: () => {} } }),
    defineProcess({
      name: "flow",
      events: [defineEvent("Added", z.object({}))],
      commands: [Stray],
      on: { Added: () => {} },
    }),
  ];
  expect(() => defineApp({ name: "bank", handlers })).toThrow(/^App "bank" has 9 mistakes:\n- /);
  expect(mistakes({ handlers })).toEqual([
    'Two handlers are named "tally". Rename one.',
    '"counter" and "wallet" both have the key "counter", so they would share data. Change one.',
    'Command "Add" is handled by both "counter" and "wallet". Remove it from one.',
    'Event "Added" is recorded by both "counter" and "wallet". Give each an event of its own.',
    'Aggregate "wallet" has no function for "Added" in evolve. Add one.',
    'Projection "tally" takes the event "Lost", which nothing records. Add its handler to the app.',
    'Process "flow" takes the event "Added", but its handler has another definition of that name. Use the same one in both.',
    'Process "flow" issues the command "Stray", which nothing handles. Add its handler to the app.',
    'The document of projection "tally" cannot be stored as JSON: the whole value is a date; use a z.codec from z.iso.datetime().',
  ]);
});

test.each([
  [z.date(), "a date"],
  [z.coerce.date(), "a date"],
  [z.bigint().optional(), "a bigint"],
  [z.map(z.string(), z.int()), "a Map"],
  [z.union([z.string(), z.set(z.int())]), "a Set"],
  [z.any(), "z.any()"],
  [z.string().transform(Number), "a one-way transform"],
  [z.instanceof(URL), "a custom schema"],
  [z.array(z.int().optional()), "an array of optional items"],
  [z.literal(1n), "a literal"],
  [personal(z.string(), "userId"), 'personal, but no object around it has its subject\'s field "userId"'],
])("a field that is not JSON is named with its path (%#)", (field, problem) => {
  expect(mistakes({ handlers: [recording(z.object({ rows: z.array(z.object({ field })) }))] })).toEqual([
    expect.stringContaining(`Event "E" cannot be stored as JSON: field "rows.*.field" is ${problem}`),
  ]);
});

test("JSON of any shape, with codecs and recursion, is accepted", () => {
  const tree = z.object({
    get children() {
      return z.array(tree);
    },
  });
  const schema = z.looseObject({
    tree,
    any: z.json(),
    at: z.codec(z.string(), z.date(), { decode: (text) => new Date(text), encode: String }),
    either: z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("a") }),
      z.strictObject({ kind: z.literal("b") }),
    ]),
    rest: z.tuple([
      z.string().trim().default("x"),
      z.enum(["a"]).nullable(),
      z.record(z.string(), z.boolean()).readonly(),
    ]),
  });
  expect(mistakes({ handlers: [recording(schema)] })).toEqual([]);
});

const person = z.object({ id: z.string(), name: personal(z.string(), "id") });
const personalLog = recording(person);
const Login = defineCommand("Login", z.object({ password: secret() }));
const [V1, V2] = [defineEvent("Old", z.object({})), defineEvent("Old", z.object({}), { version: 2 })];

test.each([
  [{ name: "my app" }, "The app needs a name"],
  [{ handlers: [recording(z.null(), { name: "$feed" })] }, 'Aggregate "$feed" needs a name and key'],
  [{ handlers: [recording(z.null(), { snapshotEvery: 0 })] }, "snapshotEvery must be a whole number of 1 or more"],
  [{ handlers: [recording(z.null(), { retry: { deadline: "soon" } })] }, 'deadline: "soon" is not a duration'],
  [{ keepReceiptsFor: "1h" }, "must be at least 24h"],
  [{ feed: false, cloudEvents: true }, "need the feed"],
  [{ expose: [Add] }, 'The app exposes the command "Add", which nothing handles'],
  [{ expose: [counter] }, "is exposed, but is not in handlers"],
  [
    { cloudEvents: { events: [defineEvent("StreamDeleted", z.null())] } },
    "recorded by both Varve itself and cloudEvents",
  ],
  [{ handlers: [recording(z.object({ password: secret() }))] }, 'Event "E" would be stored, but has a secret field'],
  [
    { handlers: [defineIntegration({ name: "i", commands: [Login], handle: { Login: () => {} } })] },
    'Command "Login" would be stored',
  ],
  [{ handlers: [recording(person, { trim: { keepEvents: 1 } })] }, "could not be erased from a trimmed base state"],
  [
    {
      handlers: [
        personalLog,
        defineProcess({ name: "p", events: personalLog.events, commands: [], initial: 0, on: { E: () => {} } }),
      ],
    },
    "Give it a schema",
  ],
  [
    { handlers: [counter], upcasters: [defineUpcaster({ from: [Added], to: [], upcast: () => [] })] },
    "which a handler still lists",
  ],
  [
    { upcasters: [defineUpcaster({ from: [V1], to: [V2], upcast: () => [] })] },
    'gives "Old" version 2, which no handler lists',
  ],
  [{ upcasters: [defineUpcaster({ from: [V1], to: [V1], upcast: () => [] })] }, "would never finish"],
])("a bad setting is named (%#)", (spec, problem) => {
  expect(mistakes(spec)).toEqual([expect.stringContaining(problem)]);
});
