import {
  defineAggregate,
  defineApp,
  defineCommand,
  defineEvent,
  defineIntegration,
  defineProjection,
  type LogEntry,
  personal,
  reject,
  secret,
} from "varve";
import * as z from "zod";

const day = z.codec(z.iso.datetime(), z.date(), {
  decode: (text) => new Date(text),
  encode: (date) => date.toISOString(),
});
const digits = z.codec(z.string().regex(/^\d+$/), z.bigint(), { decode: BigInt, encode: String });
/** Both of its sides are numbers, so only the direction tells them apart. */
const cents = z.codec(z.number(), z.number(), { decode: (euros) => euros * 100, encode: (value) => value / 100 });

const terms = z.object({ due: day, serial: digits, price: cents });
const id = z.string();

export const Price = defineCommand("Price", z.object({ id, ...terms.shape }));
export const Note = defineCommand("Note", z.object({ id, value: z.json() }));
export const Crash = defineCommand("Crash", z.object({ id }));
export const Priced = defineEvent("Priced", terms);
export const Noted = defineEvent("Noted", z.object({ value: z.json() }));

export const item = defineAggregate({
  name: "item",
  commands: [Price, Note, Crash],
  events: [Priced, Noted],
  id: (command) => command.id,
  initial: { due: new Date(0), serials: new Set<bigint>(), prices: new Map<string, number>() },
  decide: {
    Price: (_, { id: __, ...priced }) =>
      priced.price < 0 ? reject("negative", "Too low.", { least: 0 }) : [Priced(priced)],
    Note: (_, { value }) => [Noted({ value })],
    Crash: () => {
      throw new Error("The table varve-internal is on fire.");
    },
  },
  evolve: {
    Priced: (_, { due, serial, price }) => ({ due, serials: new Set([serial]), prices: new Map([["cents", price]]) }),
    Noted: (state) => state,
  },
});

const password = z
  .string()
  .refine((text) => !text.includes("hunter"), { error: ({ input }) => `${input} is too common` });
export const Join = defineCommand(
  "Join",
  z.object({ id, name: personal(z.string(), "id"), password: secret(password) }),
);
const Joined = defineEvent("Joined", z.object({ id, name: personal(z.string(), "id") }));

export const member = defineAggregate({
  name: "member",
  commands: [Join],
  events: [Joined],
  id: (command) => command.id,
  initial: { name: "" as unknown },
  decide: { Join: (_, { id, name }) => [Joined({ id, name })] },
  evolve: { Joined: (_, { name }) => ({ name }) },
});

export const Audit = defineCommand("Audit", z.object({ id }));
const Audited = defineEvent("Audited", z.object({}));

const ledger = defineAggregate({
  name: "ledger",
  commands: [Audit],
  events: [Audited],
  id: (command) => command.id,
  initial: {},
  decide: { Audit: () => [Audited({})] },
  evolve: { Audited: (state) => state },
});

export const Mail = defineCommand("Mail", z.object({ to: z.string() }));
const Mailed = defineEvent("Mailed", z.object({}));
const mailer = defineIntegration({
  name: "mailer",
  commands: [Mail],
  events: [Mailed],
  handle: { Mail: () => [Mailed({})] },
});

const Visited = defineEvent("Visited", z.object({ page: z.string() }));

/** Each call gives an app with a log of its own, and a switch for the view that fails on the note "poison". */
export function shop() {
  const log: LogEntry[] = [];
  const poison = { harmful: true };
  const notes = defineProjection({
    name: "notes",
    events: [Noted],
    document: z.object({ value: z.json() }),
    onFailure: { attempts: 1 },
    on: {
      Noted: (view, { value }, { id }) => {
        if (value === "poison" && poison.harmful) throw new Error("It is poison.");
        return view.put(id, { value });
      },
    },
  });
  const dues = defineProjection({
    name: "dues",
    events: [Priced],
    document: z.object({ due: day }),
    on: { Priced: (view, { due }, { id }) => view.put(id, { due }) },
  });
  const audits = defineProjection({ name: "audits", events: [Audited], document: z.null(), on: { Audited: () => {} } });
  const app = defineApp({
    name: "shop",
    handlers: [item, member, ledger, mailer, notes, dues, audits],
    expose: [Price, Note, Crash, Join, Mail, item, member, notes, dues],
    cloudEvents: { events: [Visited] },
    middleware: [{ before: () => ({ metadata: { risk: 7 } }) }],
    logger: (entry) => log.push(entry),
  });
  return { app, log, poison };
}
