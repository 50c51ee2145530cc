// An app with what the bank lacks: tenants, personal data, deletion, trimming, replacement, cancelled timeouts,
// commits that need several steps, fan-out, middleware, and handlers that fail by themselves.
import assert from "node:assert/strict";
import {
  defineAggregate,
  defineApp,
  defineCommand,
  defineEvent,
  defineIntegration,
  defineProcess,
  defineProjection,
  defineTimeout,
  destroy,
  isErased,
  personal,
  reject,
  StreamDeleted,
  SubjectForgotten,
} from "varve";
import * as z from "zod";

const who = { memberId: z.string() };
const name = personal(z.string(), "memberId");

export const Join = defineCommand("Join", z.object({ ...who, name }));
export const Renew = defineCommand("Renew", z.object(who));
export const Leave = defineCommand("Leave", z.object(who));
const Lapse = defineCommand("Lapse", z.object(who));
export const Joined = defineEvent("Joined", z.object({ ...who, name }));
export const Renewed = defineEvent("Renewed", z.object({}));
export const Left = defineEvent("Left", z.object({}));
const Lapsed = defineEvent("Lapsed", z.object({}));

export const member = defineAggregate({
  name: "member",
  commands: [Join, Renew, Leave, Lapse],
  events: [Joined, Renewed, Left, Lapsed],
  id: (command) => command.memberId,
  initial: { name: null as unknown, lapsed: false, renewals: 0 },
  snapshotEvery: 2,
  decide: {
    Join: (state, joining) => (state.name ? reject("already-joined") : [Joined(joining)]),
    Renew: (state) => (state.name ? [Renewed({})] : reject("not-a-member")),
    Leave: (state) => (state.name ? [Left({}), destroy()] : []),
    Lapse: (state) => (state.name && !state.lapsed ? [Lapsed({})] : []),
  },
  evolve: {
    Joined: (state, { name }) => ({ ...state, name }),
    Renewed: (state) => ({ ...state, lapsed: false, renewals: state.renewals + 1 }),
    Left: (state) => state,
    Lapsed: (state) => ({ ...state, lapsed: true }),
  },
});

export const Order = defineCommand("Order", z.object({ table: z.string(), prices: z.array(z.int()) }));
const Charge = defineCommand("Charge", z.object({ table: z.string(), price: z.int() }));
export const Ordered = defineEvent("Ordered", z.object({ price: z.int() }));
const Charged = defineEvent("Charged", z.object({ price: z.int() }));

export const tab = defineAggregate({
  name: "tab",
  commands: [Order, Charge],
  events: [Ordered, Charged],
  id: (command) => command.table,
  initial: { total: 0, prices: [] as number[] },
  snapshotEvery: 3,
  trim: { keepEvents: 2 },
  decide: {
    Order: (_, { prices }) => prices.map((price) => Ordered({ price })),
    Charge: ({ total }, { price }) => (total > 40 ? reject("over-limit") : [Charged({ price })]),
  },
  evolve: {
    Ordered: ({ total, prices }, { price }) => ({ total: total + price, prices: [...prices, price] }),
    Charged: ({ total, prices }, { price }) => ({ total: total + price, prices }),
  },
});

export const Post = defineCommand("Post", z.object({ ...who, text: z.string() }));
export const Posted = defineEvent("Posted", z.object({ text: z.string() }));

const mailer = defineIntegration({
  name: "mailer",
  commands: [Post],
  events: [Posted],
  id: (command) => command.memberId,
  timeLimit: "2s",
  onFailure: { attempts: 2 },
  handle: { Post: () => assert.fail("The real mailer was called.") },
});

const Reminder = defineTimeout("Reminder", z.object({}));
const Expiry = defineTimeout("Expiry", z.object({}));

const term = [
  { timeout: Reminder({}), after: 60 },
  { timeout: Expiry({}), after: "20m" },
] as const;

export const dues = defineProcess({
  name: "dues",
  events: [Joined, Renewed, Left, StreamDeleted],
  timeouts: [Reminder, Expiry],
  commands: [Lapse, Charge, Post],
  route: (_, { aggregate, id }) => (aggregate === "member" ? id : undefined),
  initial: { memberId: "", name: "", terms: 0 },
  schema: z.object({ ...who, name, terms: z.int() }),
  beginsAnew: [Joined],
  onFailure: { attempts: 2 },
  on: {
    Joined: (_, { memberId, name }) => ({ state: { memberId, name, terms: 1 }, schedule: term }),
    Renewed: (state, _, { id }) => ({
      state: { ...state, memberId: id, terms: state.terms + 1 },
      commands: [Charge({ table: "bar", price: 5 }), Post({ memberId: id, text: "receipt" })],
      cancel: [Reminder],
      schedule: [term[1]],
    }),
    Reminder: (_, __, { id }) => ({ commands: [Post({ memberId: id, text: "reminder" })] }),
    Expiry: (_, __, { id }) => ({ commands: [Lapse({ memberId: id })] }),
    Left: () => ({ end: true }),
    StreamDeleted: () => ({ end: true }),
  },
  rejected: { Charge: () => ({ queued: "discard" }), Post: () => ({ cancel: [Expiry] }) },
});

/** Each order goes to two instances, and each of those hears from every table. */
const kitchen = defineProcess({
  name: "kitchen",
  events: [Ordered],
  commands: [],
  route: () => ["stove", "sink"],
  initial: { prices: [] as number[] },
  onFailure: { attempts: 1, exhausted: "skip" },
  on: { Ordered: ({ prices }, { price }) => ({ state: { prices: [...prices, price] } }) },
});

export const directory = defineProjection({
  name: "directory",
  events: [Joined, Left, SubjectForgotten],
  document: z.object({ name: z.string() }),
  on: {
    Joined: (view, { name }, { id }) => (isErased(name) ? view.delete(id) : view.put(id, { name })),
    Left: (view, _, { id }) => view.delete(id),
    SubjectForgotten: (view, { subject }) => view.delete(subject),
  },
});

export const UNLUCKY = 13;

export const takings = defineProjection({
  name: "takings",
  events: [Ordered],
  document: z.object({ total: z.int() }),
  onFailure: { attempts: 1 },
  on: {
    async Ordered(view, { price }) {
      await view.update("all", (row) => ({ total: (row?.total ?? 0) + price }));
      if (price === UNLUCKY) throw new Error("Unlucky.");
    },
  },
});

/** Ten documents for each event, so that a banquet does not fit in one transaction. */
const slips = defineProjection({
  name: "slips",
  events: [Ordered],
  document: z.int(),
  on: {
    Ordered(view, { price }, { id, version }) {
      for (let copy = 0; copy < (price > 100 ? 10 : 1); copy++) view.put(`${id}/${version}/${copy}`, price);
    },
  },
});

/** Each table's document carries its checkpoint, while some events pass it over and other tables write to it. */
const bills = defineProjection({
  name: "bills",
  events: [Ordered],
  document: z.int(),
  on: {
    Ordered(view, { price }, { id }) {
      if (price % 4 !== 0) view.update(price % 3 === 0 ? "bar" : id, (total = 0) => total + price);
    },
  },
});

export const club = defineApp({
  name: "club",
  handlers: [member, tab, mailer, dues, kitchen, directory, takings, slips, bills],
  middleware: [{ before: ({ command }) => (command.data.table === "staff" ? reject("staff-only") : undefined) }],
  cloudEvents: true,
  gracePeriod: "1h",
});

function visitor(random, tenant) {
  const memberId = random.pick(["ann", "ben"]);
  const table = random.pick(["bar", "bar", "bar", "porch", "porch", "staff"]);
  const order = Order({ table, prices: Array.from({ length: random.int(0, 3) }, () => random.int(1, 16)) });
  const join = Join({ memberId, name: `${memberId} of ${tenant}` });
  const [aggregate, id] = random.pick([
    [member, memberId],
    [tab, table],
  ]);
  const other = (name, run) => ({ name: `${name} in ${tenant}`, run });
  const replacement = { version: random.int(1, 3), event: Ordered({ price: random.int(1, 9) }), by: "staff" };
  const visit = { specversion: "1.0", id: `v${random.int(1, 3)}`, source: "door", type: "visited" };
  if (random.chance(0.03)) return { send: Order({ table, prices: Array(12).fill(101) }), tenant };
  if (random.chance(0.7)) {
    const renew = Renew({ memberId });
    const post = Post({ memberId, text: random.pick(["news", "spam"]) });
    const send = random.pick([join, renew, renew, Leave({ memberId }), order, order, order, [renew, order], post]);
    return { send, tenant, ...(send === order && random.chance(0.2) && { expectedVersion: random.int(0, 3) }) };
  }
  return random.pick([
    other(`forget ${memberId}`, (engine) => engine.forget(memberId, { tenant })),
    other(`delete ${id}`, (engine) => engine.deleteStream(aggregate, id, { tenant })),
    other(`delete and restore ${id}`, async (engine) => {
      await engine.deleteStream(aggregate, id, { tenant });
      await engine.restoreStream(aggregate, id, { tenant });
    }),
    other(`restore ${id}`, (engine) => engine.restoreStream(aggregate, id, { tenant })),
    other(`replace v${replacement.version} of ${table}`, async (engine) => {
      await engine.replaceEvent(tab, table, replacement, { tenant });
      await engine.admin.rebuild(takings);
    }),
    other("rebuild the directory", (engine) => engine.admin.rebuild(directory)),
    other("rebuild the slips", (engine) => engine.admin.rebuild(slips)),
    other(`collect ${visit.id}`, (engine) => engine.feed.collect("door", visit, { tenant })),
  ]);
}

const TENANTS = ["north", "south"];

export const clubLife = {
  workload(random) {
    const visitors = (most) =>
      Array.from({ length: random.int(2, most) }, () => visitor(random, TENANTS[random.chance(0.8) ? 0 : 1]));
    return [
      { send: Join({ memberId: "ann", name: "ann of north" }), tenant: "north" },
      { send: Order({ table: "bar", prices: [1, 2] }), tenant: "north" },
      ...visitors(10),
      // The first ends as timeouts fall due, the second as deleted streams are purged, and the last follows a trim.
      { pause: random.pick([0, "20m", "1h", "49h", "49h"]) },
      ...visitors(8),
    ];
  },
  stubs: { Post: ({ text }) => (text === "spam" || text === "reminder" ? reject("refused") : [Posted({ text })]) },
  parked: "discard",
  runOnFor: "2h",
  invariants: {
    async "a forgotten member is not in the directory"(engine, events) {
      for (const { type, tenant, data } of events) {
        if (type === "SubjectForgotten")
          assert.equal(await engine.view(directory, { tenant }).get(data.subject), undefined);
      }
    },
    "a collected event is stored once"(_, events) {
      const ids = events.filter(({ type }) => type === "visited").map(({ tenant, eventId }) => tenant + eventId);
      return new Set(ids).size === ids.length;
    },
  },
};
