import {
  defineAggregate,
  defineApp,
  defineProjection,
  EventReplaced,
  StreamDeleted,
  StreamPurged,
  StreamRestored,
} from "varve";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { Add, Added, add, counter, counterSpec, counting, tally, tallyOf } from "./counter.ts";
import { all, dump, itemsOf, range, world } from "./world.ts";

const told = defineProjection({
  name: "told",
  events: [StreamDeleted, StreamRestored, StreamPurged, EventReplaced],
  document: z.null(),
  on: Object.fromEntries(
    ["StreamDeleted", "StreamRestored", "StreamPurged", "EventReplaced"].map((type) => [
      type,
      (view: { put(key: string, document: null): unknown }, _: unknown, { version }: { version: number }) =>
        view.put(`${version} ${type}`, null),
    ]),
  ) as never,
});
const app = defineApp({ name: "a", handlers: [counter, tally, told] });
const sortKeys = async (store: Parameters<typeof itemsOf>[0]) =>
  (await itemsOf(store, "events")).map(({ sk }) => sk.replace(/^c0+/, "")).sort();

describe("a deleted stream", () => {
  test("says so to every read and command, even from a warm cache, until it is restored", async () => {
    const { engine, another } = world(app);
    await engine.dispatch(add("c", 1));
    expect(await another().engine.deleteStream(counter, "c")).toBe(2);
    for (const call of [
      () => engine.dispatch(add("c", 1)),
      () => engine.dispatch(add("c", -9)),
      () => engine.load(counter, "c"),
      () => engine.load(counter, "c", { version: 1 }),
      () => all(engine.read(counter, "c")),
      () => engine.deleteStream(counter, "c"),
    ]) {
      await expect(call()).rejects.toMatchObject({ code: "stream-deleted" });
    }
    await engine.restoreStream(counter, "c");
    expect(await engine.dispatch(add("c", 2))).toMatchObject({ version: 4, state: { seen: [1, 2] } });
  });

  test("that was restored is not purged", async () => {
    const { engine, after } = world(app);
    await engine.dispatch(add("c", 1));
    await engine.deleteStream(counter, "c");
    await after("14d");
    await engine.restoreStream(counter, "c");
    await after("30d");
    expect((await engine.load(counter, "c")).state.seen).toEqual([1]);
    expect((await engine.view(told).list()).items.map(({ key }) => key)).toEqual([
      "2 StreamDeleted",
      "3 StreamRestored",
    ]);
  });

  test("is purged after its grace period, and a stale writer cannot reuse its versions", async () => {
    const stale = world(app);
    await stale.engine.dispatch(add("c", 1));
    const { engine, after, store } = stale.another();
    await engine.dispatch(Add({ id: "c", amounts: range(25), note: "private" }));
    await engine.deleteStream(counter, "c");
    await after(0);
    await after("15d");
    await after("1m");
    expect(await sortKeys(store)).toEqual(["28", "b"]);
    expect(await dump(store)).not.toContain("private");
    await expect(stale.engine.dispatch(add("c", 1))).rejects.toMatchObject({ code: "stream-deleted" });
    await expect(engine.restoreStream(counter, "c")).rejects.toThrow("its grace period is over");
    await engine.admin.rebuild(tally);
    await after(0);
    expect([await engine.view(tally).get("c"), (await engine.admin.parked()).items]).toEqual([undefined, []]);
    expect((await engine.feed.read()).events).toMatchObject([{ number: 28, type: "StreamPurged" }]);
  });
});

describe("a trimmed stream", () => {
  const trimmed = (more: object = {}, projection = tally) =>
    defineApp({
      name: "a",
      handlers: [defineAggregate({ ...counterSpec, trim: { keepEvents: 3 }, ...more }), projection],
    });

  async function history(app = trimmed()) {
    const made = world(app);
    for (const amount of range(10)) await made.engine.dispatch(add("c", amount));
    await made.after(0);
    await made.after("2d");
    return made;
  }

  test("hides old history behind its base, and purges it after the grace period", async () => {
    const { engine, another, after, store } = await history();
    for (const purged of [false, true]) {
      expect((await another().engine.load(counter, "c")).state.seen).toEqual(range(10));
      expect((await all(engine.read(counter, "c"))).map(({ version }) => version)).toEqual([8, 9, 10]);
      expect((await engine.load(counter, "c", { version: 7 })).state.seen).toEqual(range(7));
      await expect(engine.load(counter, "c", { version: 6 })).rejects.toMatchObject({ code: "history-trimmed" });
      expect(await sortKeys(store)).toHaveLength(purged ? 4 : 11);
      await after("15d");
    }
    await engine.admin.rebuild(tally);
    await after(0);
    expect(await engine.view(tally).get("c")).toEqual([8, 9, 10]);
  });

  test("keeps what is younger than keepFor, or than a receipt", async () => {
    const { engine, after } = await history(trimmed({ trim: { keepFor: "5d" } }));
    expect(await all(engine.read(counter, "c"))).toHaveLength(10);
    await after("4d");
    expect(await all(engine.read(counter, "c"))).toHaveLength(1);
    const young = world(trimmed());
    for (const amount of range(10)) await young.engine.dispatch(add("c", amount));
    await young.after("1h");
    expect(await all(young.engine.read(counter, "c"))).toHaveLength(10);
  });

  test("is never purged ahead of a consumer", async () => {
    let broken = true;
    const projection = tallyOf(
      { onFailure: { attempts: 1 } },
      (_, amount) => broken && amount === 2 && JSON.parse("{"),
    );
    const { engine, after, store } = await history(trimmed({}, projection));
    await after("20d");
    expect(await sortKeys(store)).toHaveLength(11);
    broken = false;
    await engine.admin.retry((await engine.admin.parked()).items[0]?.id ?? "");
    await after(0);
    await after("1h");
    expect([await engine.view(projection).get("c"), await sortKeys(store)]).toEqual([range(10), ["10", "8", "9", "b"]]);
  });

  test("cannot be appended to at a purged version by a stale writer", async () => {
    const stale = world(trimmed());
    await stale.engine.dispatch(add("c", 1));
    const { engine, after } = stale.another();
    for (const amount of range(9, 2)) await engine.dispatch(add("c", amount));
    for (const days of [0, "2d", "15d"] as const) await after(days);
    expect(await stale.engine.dispatch(add("c", 11))).toMatchObject({ version: 11, state: { seen: range(11) } });
  });

  test("needs an upgrade when the aggregate's version is raised", async () => {
    const { after, another } = await history();
    await after("15d");
    await expect(another(trimmed({ version: 2 })).engine.load("counter", "c")).rejects.toThrow(
      "Give the aggregate an upgrade function",
    );
    const upgrade = (state: object) => ({ ...state, seen: [] });
    expect((await another(trimmed({ version: 2, upgrade })).engine.load(counter, "c")).state).toEqual({
      total: 55,
      seen: [8, 9, 10],
    });
  });
});

describe("a replaced event", () => {
  test("changes every later state, past caches and snapshots, and records who replaced it", async () => {
    const { engine, another, store, clock } = world(app);
    await engine.dispatch(Add({ id: "c", amounts: [1], note: "wrong" }));
    await engine.dispatch(add("c", ...range(24, 2)));
    expect(
      await another().engine.replaceEvent(counter, "c", { version: 1, event: Added({ amount: 100 }), by: "ops" }),
    ).toBe(26);
    expect(await engine.dispatch(add("c", 0))).toMatchObject({ version: 27, state: { total: 424 } });
    expect((await another().engine.load(counter, "c")).state.total).toBe(424);
    expect((await all(engine.read(counter, "c")))[0]).toMatchObject({
      data: { amount: 100 },
      replaced: { by: "ops", at: new Date(clock.now()) },
    });
    await engine.settle();
    expect(await engine.view(told).get("26 EventReplaced")).toBeNull();
    expect(await dump(store)).not.toContain("wrong");
  });

  test("must exist, and keep its type", async () => {
    const { engine } = world(counting);
    await engine.dispatch(add("c", 1));
    await engine.deleteStream(counter, "c");
    await engine.restoreStream(counter, "c");
    const replace = (version: number) =>
      engine.replaceEvent(counter, "c", { version, event: Added({ amount: 2 }), by: "ops" });
    await expect(replace(4)).rejects.toMatchObject({ code: "version-not-found" });
    await expect(replace(2)).rejects.toThrow('has "StreamDeleted" at version 2, not "Added"');
  });
});
