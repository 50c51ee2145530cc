import { type CloudEvent, defineApp, defineEvent, defineProjection, defineUpcaster } from "varve";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { streamMatcher } from "../../src/engine/feed/stream-template.ts";
import { Added, add, bare, counter, counting, Reset, tally } from "./counter.ts";
import { all, range, world } from "./world.ts";

describe("the feed", () => {
  test("numbers every event once, in each stream's order, with several workers racing", async () => {
    const first = world(counting);
    await Promise.all(range(120).map((n) => first.engine.dispatch(add(`c${n % 60}`, n, n, n))));
    await Promise.all(range(3).map(() => first.another().engine.settle()));
    const { events, position, caughtUp } = await first.engine.feed.read({ limit: 1000 });
    expect([events.map(({ number }) => number), position, caughtUp]).toEqual([range(360), 360, true]);
    for (const n of range(60, 0))
      expect(events.filter(({ id }) => id === `c${n}`).map(({ version }) => version)).toEqual(range(6));
    for (const after of [1, 127, 128, 129, 358]) {
      expect((await first.engine.feed.read({ after, limit: 2 })).events).toEqual(events.slice(after, after + 2));
    }
  });

  test("is filtered by type, aggregate, stream and correlation, and moves on past what it leaves out", async () => {
    const { engine } = world(counting);
    await engine.dispatch(add("a", 1), { correlationId: "x" });
    await engine.dispatch(Reset({ id: "a" }));
    await engine.dispatch(add("b/1", 1));
    await engine.settle();
    const numbers = async (options: object) => (await engine.feed.read(options)).events.map(({ number }) => number);
    expect(await numbers({ types: [Added] })).toEqual([1, 3]);
    expect(await numbers({ aggregates: [counter], correlationId: "x" })).toEqual([1]);
    expect(await numbers({ streams: ["counter/{id}"] })).toEqual([1, 2]);
    expect(await numbers({ streams: ["counter/*"], within: ["*/b/{n}"] })).toEqual([3]);
    expect(await engine.feed.read({ types: ["Other"] })).toEqual({ events: [], position: 3, caughtUp: true });
  });

  test("reaches every subscriber, with no seam between history and live events", async () => {
    const { engine, another, clock } = world(counting);
    await engine.dispatch(add("c", ...range(150)));
    await engine.settle();
    const follow = async (feed: typeof engine.feed) => {
      const numbers = [];
      for await (const { number } of feed.subscribe()) if (numbers.push(number) === 170) break;
      return numbers;
    };
    let done = false;
    const both = Promise.all([follow(engine.feed), follow(another().engine.feed)]).finally(() => {
      done = true;
    });
    for (const amount of range(20)) await engine.dispatch(add("d", amount)).then(engine.settle);
    while (!done) await clock.sleep(1000);
    expect(await both).toEqual([range(170), range(170)]);
  });

  test("ends a subscription when its signal aborts", async () => {
    const stop = new AbortController();
    const events = all(world(counting).engine.feed.subscribe({ signal: stop.signal }));
    stop.abort();
    expect(await events).toEqual([]);
  });

  test("lists ids in order of creation, less deleted ones, and streams matching states", async () => {
    const { engine } = world(counting);
    for (const [amount, id] of ["z", "a", "m", "z", "b"].entries()) await engine.dispatch(add(id, amount));
    await engine.deleteStream(counter, "a");
    await engine.settle();
    const first = await engine.ids(counter, { limit: 2 });
    expect([first.items, await engine.ids(counter, { cursor: first.next ?? "" })]).toEqual([
      ["z", "m"],
      { items: ["b"], next: null },
    ]);
    await engine.restoreStream(counter, "a");
    await engine.settle();
    expect((await engine.ids(counter)).items).toEqual(["z", "a", "m", "b"]);
    expect(await all(engine.states(counter, { where: ({ total }) => total > 2 }))).toMatchObject([
      { id: "z" },
      { id: "b" },
    ]);
  });

  test("can be switched off, and catches up when it is switched on again", async () => {
    const off = world(bare);
    await off.engine.dispatch(add("c", 1, 2));
    await off.engine.settle();
    await expect(off.engine.feed.read()).rejects.toThrow("has switched its feed off");
    const { engine } = off.another(counting);
    await engine.settle();
    expect(await engine.feed.lastNumber()).toBe(2);
  });

  test("keeps tenants apart, as streams and views do", async () => {
    const { engine } = world(counting);
    for (const [amount, tenant] of ["", "a", "a|counter"].entries())
      await engine.dispatch(add("c", amount), { tenant });
    await engine.settle();
    for (const [amount, tenant] of ["", "a", "a|counter"].entries()) {
      expect((await engine.feed.read({ tenant })).events).toMatchObject([{ number: 1, tenant, data: { amount } }]);
      expect((await engine.load(counter, "c", { tenant })).state.seen).toEqual([amount]);
      expect((await engine.view(tally, { tenant }).list()).items).toMatchObject([
        { document: [amount] },
        { document: [amount] },
      ]);
    }
    expect((await engine.ids(counter, { tenant: "b" })).items).toEqual([]);
  });
});

describe("a collected event", () => {
  const Visited = defineEvent("com.example.visited", z.object({ page: z.string() }));
  const log = defineProjection({
    name: "log",
    events: "all",
    document: z.json(),
    on: (view, data, { eventId }) => view.put(eventId, data as never),
  });
  const app = defineApp({ name: "a", handlers: [counter, log], cloudEvents: { events: [Visited] } });
  const event = (id: string, more: object = {}) =>
    ({ specversion: "1.0", id, source: "/web", type: Visited.type, data: { page: id }, ...more }) as CloudEvent;

  test("is numbered at once, stored once, and reaches consumers if its type is declared", async () => {
    const { engine, another } = world(app);
    const twice = await Promise.all(
      [engine, another().engine].map(({ feed }) => feed.collect("visits/1", event("e1"))),
    );
    expect(twice.map(({ outcome }) => outcome).sort()).toEqual(["duplicate", "stored"]);
    expect(await engine.feed.collect("visits/1", event("e2", { type: "other" }), { expectedVersion: 1 })).toEqual({
      version: 2,
      number: 2,
      outcome: "stored",
    });
    await engine.settle();
    expect((await engine.view(log).list()).items).toEqual([{ key: "e1", document: { page: "e1" } }]);
    expect(await engine.feed.find("e2")).toEqual({ stream: "visits/1", version: 2, number: 2 });
  });

  test.each([
    ["reuses an id", "visits/1", event("e1", { data: { page: "other" } }), "key-reused"],
    ["reuses an id in another stream", "visits/2", event("e1"), "key-reused"],
    ["does not fit its schema", "visits/1", event("e2", { data: {} }), "invalid-input"],
    ["has no source", "visits/1", event("e2", { source: "" }), "invalid-input"],
    ["is for an aggregate's stream", "counter/c", event("e2"), "invalid-input"],
    ["poses as an aggregate's event", "visits/1", event("e2", { type: "Added", data: { amount: 1 } }), "invalid-input"],
    ["poses as a built-in event", "visits/1", event("e2", { type: "StreamPurged", data: {} }), "invalid-input"],
  ])("that %s is refused", async (_, stream, refused, code) => {
    const { engine } = world(app);
    await engine.feed.collect("visits/1", event("e1"));
    await expect(engine.feed.collect(stream, refused)).rejects.toMatchObject({ code });
    expect(await engine.feed.lastNumber()).toBe(1);
  });

  test("under an old name is checked against the old schema, and refused if that was an aggregate's", async () => {
    const [Seen, Put] = [defineEvent("seen", z.object({ url: z.string() })), defineEvent("Put", z.object({}))];
    const upcasters = [
      defineUpcaster({ from: [Seen], to: [Visited], upcast: ({ url }) => [Visited({ page: url })] }),
      defineUpcaster({ from: [Put], to: [Added], upcast: () => [Added({ amount: 1 })] }),
    ];
    const { feed } = world(
      defineApp({ name: "a", handlers: [counter], upcasters, cloudEvents: { events: [Visited] } }),
    ).engine;
    await expect(feed.collect("v", event("1", { type: "Put", data: {} }))).rejects.toThrow("is the app's own");
    await expect(feed.collect("v", event("1", { type: "seen", data: {} }))).rejects.toThrow("is invalid. url");
    await feed.collect("v", event("1", { type: "seen", data: { url: "/" } }));
    expect((await feed.read()).events).toMatchObject([{ type: Visited.type, data: { page: "/" } }]);
  });

  test("can be replaced in place, with a record of who did", async () => {
    const { engine, clock } = world(app);
    await engine.feed.collect("visits/1", event("e1"));
    expect(await engine.feed.collect("visits/1", event("e1", { data: { page: "new" } }), { replaceBy: "ops" })).toEqual(
      { version: 1, number: 1, outcome: "replaced" },
    );
    expect((await engine.feed.read()).events).toMatchObject([
      { data: { page: "new" }, replaced: { by: "ops", at: new Date(clock.now()) } },
    ]);
  });

  test("can be acknowledged by a reader, whose offset only moves forward", async () => {
    const { feed } = world(app).engine;
    for (const id of ["e1", "e2"]) await feed.collect("visits/1", event(id));
    const reader = feed.reader("audit");
    await reader.acknowledge("e1");
    expect([await reader.hasAcknowledged("e1"), await reader.hasAcknowledged("e2")]).toEqual([true, false]);
    expect([await reader.commit(2), await reader.commit(1), await reader.offset()]).toEqual([2, 2, 2]);
    await expect(reader.commit(3)).rejects.toThrow("from 0 to 2");
  });
});

test.each([
  ["visits/{id}", "visits/1", true],
  ["visits/{id}", "visits/", false],
  ["visits/{id}", "visits/1/2", false],
  ["visits/{+path}", "visits/1/2", true],
  ["visits/*", "visits/", true],
  ["a.c", "abc", false],
  [`${"*a".repeat(100)}b`, "a".repeat(300), false],
])("a stream template matches what it stands for, without backtracking (%#)", (template, stream, matches) => {
  expect(streamMatcher([template])(stream)).toBe(matches);
});
