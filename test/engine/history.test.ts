import { defineAggregate, defineApp, defineEvent, defineProcess, defineProjection, defineUpcaster } from "varve";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { commitKey } from "../../src/records/commit.ts";
import { snapshotSlot } from "../../src/records/snapshot.ts";
import { Added, add, bare, counter, counterSpec } from "./counter.ts";
import { all, itemsOf, range, world } from "./world.ts";

const stream = { tenant: "", owner: "counter", id: "c" };
const appWith = (spec: object) => defineApp({ name: "a", handlers: [defineAggregate({ ...counterSpec, ...spec })] });

describe("loading", () => {
  /** Commit n has three events, and is recorded n hours after the start. */
  async function history(commits: number) {
    const made = world(bare);
    const start = made.clock.now();
    for (const commit of range(commits, 0)) {
      made.clock.advance("1h");
      await made.engine.dispatch(add("c", ...range(3, commit * 3 + 1)));
    }
    return { ...made, hour: (hours: number) => new Date(start + hours * 3_600_000) };
  }

  test("gives the state at every version, and at every time", async () => {
    const { engine, hour } = await history(16);
    for (const version of range(48)) {
      expect(await engine.load(counter, "c", { version })).toMatchObject({ version, state: { seen: range(version) } });
    }
    for (const hours of range(33, 2).map((half) => half / 2)) {
      expect((await engine.load(counter, "c", { at: hour(hours) })).version).toBe(Math.min(Math.floor(hours), 16) * 3);
    }
  });

  test("tells no such instance from no such version", async () => {
    const { engine, hour } = await history(1);
    for (const moment of [{}, { version: 1 }, { at: hour(9) }]) {
      await expect(engine.load(counter, "other", moment)).rejects.toMatchObject({ code: "instance-not-found" });
    }
    for (const moment of [{ version: 4 }, { version: 0 }, { at: hour(0.5) }]) {
      await expect(engine.load(counter, "c", moment)).rejects.toMatchObject({ code: "version-not-found" });
    }
    await expect(engine.load("counters", "c")).rejects.toThrow('no aggregate named "counters". It has "counter".');
  });

  test("reads a stream from any version, fetching only as it is read", async () => {
    const { engine, callsOf } = await history(600);
    for (const from of [1, 2, 3, 4, 1799, 1800, 1801]) {
      expect((await all(engine.read(counter, "c", { from }))).map(({ version }) => version)).toEqual(
        range(1801 - from, from),
      );
    }
    const firstOnly = await callsOf(() => engine.read(counter, "c")[Symbol.asyncIterator]().next());
    expect(firstOnly).toEqual(["query", "get", "query"]);
  });

  test("never lets a commit's time fall before its parent's", async () => {
    const { engine, store, clock } = await history(1);
    const behind = world(bare, store, { ...clock, now: () => clock.now() - 60_000 });
    await behind.engine.dispatch(add("c", 1));
    expect((await all(engine.read(counter, "c"))).at(-1)?.time).toEqual(new Date(clock.now()));
  });

  test("reports a missing commit, and does not fold past it", async () => {
    const { store, another } = await history(3);
    await store.write([{ op: "delete", table: "events", key: commitKey(stream, 4) }]);
    await expect(another().engine.load(counter, "c")).rejects.toThrow('Stream "counter/c" has no commit at version 4');
    await expect(all(another().engine.read(counter, "c"))).rejects.toMatchObject({ code: "unreadable-record" });
  });
});

describe("a snapshot", () => {
  async function snapshotted() {
    const first = world(bare);
    for (const amount of range(45)) await first.engine.dispatch(add("c", amount));
    return first;
  }

  test("of another version is passed over, and then replaced", async () => {
    const evolve = { Added: (state: { count: number }) => ({ total: 0, count: state.count + 1 }) };
    const app = appWith({ version: 2, initial: { total: 0, count: 0 }, evolve });
    const next = (await snapshotted()).another(app);
    expect(await next.engine.dispatch(add("c", 1))).toMatchObject({ state: { count: 46 } });
    const cold = next.another();
    expect(await cold.callsOf(() => cold.engine.load("counter", "c"))).toEqual(["query"]);
  });

  test.each([
    ["is not JSON", "{"],
    ["has a newer format", '{"format":2}'],
    ["holds an unknown value", '{"format":1,"stateVersion":1,"state":["other"]}'],
    ["is of another history", '{"format":1,"stateVersion":1,"version":40,"commitId":"x","state":{}}'],
  ])("that %s is passed over", async (_, body) => {
    const first = await snapshotted();
    await first.store.write([{ op: "put", table: "events", item: { ...snapshotSlot(stream), tag: "t", body } }]);
    expect((await first.another().engine.load(counter, "c")).state.seen).toEqual(range(45));
  });

  test("is declined for a class instance, with a message, and the state is still right", async () => {
    class Total {
      #value: number;
      constructor(value: number) {
        this.#value = value;
      }
      get value() {
        return this.#value;
      }
    }
    const evolve = {
      Added: (state: { sum: Total }, { amount }: { amount: number }) => ({
        total: 0,
        sum: new Total(state.sum.value + amount),
      }),
    };
    const { engine, warnings } = world(appWith({ snapshotEvery: 3, initial: { total: 0, sum: new Total(0) }, evolve }));
    for (const amount of range(4)) await engine.dispatch(add("c", amount));
    expect((await engine.load("counter", "c")).state).toHaveProperty("sum.value", 10);
    expect(warnings()[0]).toContain(
      'No snapshot was taken of "counter/c". State cannot be stored: state.sum is an instance of Total',
    );
  });
});

describe("upcasters", () => {
  const AddedV2 = defineEvent("Added", z.object({ cents: z.int() }), { version: 2 });
  const Credited = defineEvent("Credited", z.object({ cents: z.int() }));
  const toV2 = defineUpcaster({
    from: [Added],
    to: [AddedV2],
    upcast: ({ amount }) => [AddedV2({ cents: amount * 100 })],
  });
  const rename = defineUpcaster({ from: [AddedV2], to: [Credited], upcast: (data) => [Credited(data)] });
  const today = defineAggregate({
    name: "counter",
    commands: [],
    events: [Credited],
    id: () => "c",
    initial: [] as number[],
    decide: {},
    evolve: { Credited: (seen, { cents }) => [...seen, cents] },
  });

  async function old(...commits: number[][]) {
    const first = world(bare);
    for (const amounts of commits) await first.engine.dispatch(add("c", ...amounts));
    return first;
  }

  test("apply once on every read path, and leave the store as it is", async () => {
    const first = await old([1]);
    const stored = await itemsOf(first.store, "events");
    const seen: number[] = [];
    let broken = true;
    const view = defineProjection({
      name: "view",
      events: [Credited],
      document: z.int(),
      on: { Credited: (v, { cents }) => v.put("last", cents) },
    });
    const process = defineProcess({
      name: "process",
      from: "origin",
      events: [Credited],
      commands: [],
      onFailure: { attempts: 1 },
      on: {
        Credited: (_, { cents }) => {
          if (broken) throw new Error("Broken.");
          seen.push(cents);
        },
      },
    });
    const { engine } = first.another(
      defineApp({ name: "a", handlers: [today, view, process], upcasters: [rename, toV2] }),
    );
    await engine.settle();
    expect(await engine.view(view).get("last")).toBe(100);
    broken = false;
    await engine.admin.retry((await engine.admin.parked()).items[0]?.id ?? "");
    await engine.admin.rebuild(view);
    await engine.settle();
    expect([seen, await engine.view(view).get("last"), (await engine.load(today, "c")).state]).toEqual([
      [100],
      100,
      [100],
    ]);
    const upcast = [{ type: "Credited", data: { cents: 100 }, version: 1 }];
    expect(await all(engine.read(today, "c"))).toMatchObject(upcast);
    expect((await engine.feed.read({ types: [Credited] })).events).toMatchObject(upcast);
    expect(await itemsOf(first.store, "events")).toEqual(stored);
  });

  test("can split, drop, and merge within a commit", async () => {
    const merge = defineUpcaster({
      from: [Added, Added],
      to: [Credited],
      upcast: (a, b) => [Credited({ cents: a.amount + b.amount })],
    });
    const split = defineUpcaster({
      from: [Added],
      to: [Credited],
      upcast: ({ amount }) => range(amount).map((cents) => Credited({ cents })),
    });
    const log = defineProjection({
      name: "log",
      events: [Credited],
      document: z.array(z.int()),
      on: { Credited: (view, { cents }) => view.update("all", (seen = []) => [...seen, cents]) },
    });
    const { engine } = (await old([10, 20, 2], [0], [1])).another(
      defineApp({ name: "a", handlers: [today, log], upcasters: [split, merge] }),
    );
    await engine.settle();
    expect(await engine.load(today, "c")).toMatchObject({ version: 5, state: [30, 1, 2, 1] });
    expect((await all(engine.read(today, "c"))).map(({ version }) => version)).toEqual([2, 3, 3, 5]);
    expect(await engine.view(log).get("all")).toEqual([30, 1, 2, 1]);
  });

  test("are not needed for an event that is retired", async () => {
    const retired = defineAggregate({ ...counterSpec, events: [], retired: [Added] } as never);
    const { engine } = (await old([4])).another(defineApp({ name: "a", handlers: [retired] }));
    expect((await engine.load("counter", "c")).state).toMatchObject({ total: 4 });
    await expect(engine.dispatch(add("c", 1) as never)).rejects.toThrow("not among its events");
  });

  test("that are missing give an error that says what to do", async () => {
    const first = await old([1]);
    await expect(first.another(defineApp({ name: "a", handlers: [today] })).engine.load(today, "c")).rejects.toThrow(
      'The commit at version 1 of stream "counter/c" cannot be read. "counter" has no event "Added". List it as retired, or add an upcaster.',
    );
    await expect(first.another(appWith({ events: [AddedV2] })).engine.load("counter", "c")).rejects.toThrow(
      "is stored as version 1, and the app has version 2",
    );
  });
});
