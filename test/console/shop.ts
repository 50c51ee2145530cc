import {
  defineAggregate,
  defineApp,
  defineCommand,
  defineEvent,
  defineProcess,
  defineProjection,
  defineTimeout,
  personal,
  reject,
  secret,
} from "varve";
import * as z from "zod";

const line = z.object({ sku: z.string().min(2), count: z.int().positive() });
const terms = {
  buyerId: z.string(),
  email: personal(z.email(), "buyerId"),
  lines: z.array(line).min(1),
  speed: z.enum(["slow", "fast"]).default("slow"),
  gift: z.boolean().optional(),
  note: z.string().nullable(),
  labels: z.record(z.string(), z.int()).optional(),
};

export const Place = defineCommand("Place", z.object({ orderId: z.string(), pin: secret().optional(), ...terms }));
export const Annotate = defineCommand("Annotate", z.object({ orderId: z.string(), note: z.string() }));
const Expire = defineCommand("Expire", z.object({ orderId: z.string() }));
const Placed = defineEvent("Placed", z.object(terms));
const Annotated = defineEvent("Annotated", z.object({ note: z.string() }));
const Unpaid = defineTimeout("Unpaid", z.object({}));

export function place(orderId: string, note: string | null = null) {
  return Place({
    orderId,
    buyerId: `buyer-${orderId}`,
    email: "ada@example.com",
    lines: [{ sku: "tea", count: 1 }],
    note,
  });
}

/** An app with every kind of field, a pending timeout for each order, and a view that fails on the notes in `poison`. */
export function shop({ poison = new Set<string>(), feed = true } = {}) {
  const order = defineAggregate({
    name: "order",
    commands: [Place, Annotate, Expire],
    events: [Placed, Annotated],
    id: ({ orderId }) => orderId,
    initial: {},
    decide: {
      Place: (_, { orderId, pin, ...placed }) => [Placed(placed)],
      Annotate: (state, { note }) => (state.lines ? [Annotated({ note })] : reject("no-order", `No order for ${note}`)),
      Expire: () => [],
    },
    evolve: { Placed: (_, placed) => placed, Annotated: (state, { note }) => ({ ...state, note }) },
  });
  const expiry = defineProcess({
    name: "expiry",
    events: [Placed],
    commands: [Expire],
    timeouts: [Unpaid],
    on: {
      Placed: () => ({ schedule: [{ timeout: Unpaid({}), after: "30m" }] }),
      Unpaid: (_, __, { id }) => ({ commands: [Expire({ orderId: id })], end: true }),
    },
  });
  const notes = defineProjection({
    name: "notes",
    events: [Annotated],
    document: z.object({ note: z.string() }),
    onFailure: { attempts: 1 },
    on: {
      Annotated: (view, { note }, { id }) => {
        if (poison.has(note)) throw new Error(`Cannot file ${note}`);
        return view.put(id, { note });
      },
    },
  });
  return defineApp({ name: "shop", handlers: [order, expiry, notes], expose: [Place], feed, logger: () => {} });
}
