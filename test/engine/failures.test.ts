import { defineApp, defineProjection, type FailurePolicy, VarveError } from "varve";
import { expect, test } from "vitest";
import * as z from "zod";
import { Added, add, bare, counter, counting, tally, tallyOf } from "./counter.ts";
import { world } from "./world.ts";

/** The projection throws on the amount 13, after it has written one of its two documents. */
async function failing(onFailure?: FailurePolicy) {
  const state = { broken: true, calls: [] as number[] };
  const projection = tallyOf({ onFailure }, (_, amount) => {
    if (amount === 13 && state.calls.push(made.clock.now()) && state.broken) throw new RangeError("Unlucky.");
  });
  const made = world(defineApp({ name: "a", handlers: [counter, projection] }));
  await made.engine.dispatch(add("bad", 1, 13, 2));
  await made.engine.dispatch(add("good", 4));
  await made.engine.dispatch(add("bad", 3));
  const documents = async () =>
    Object.fromEntries((await made.engine.view(projection).list()).items.map(({ key, document }) => [key, document]));
  const parkedId = async () => (await made.engine.admin.parked()).items[0]?.id ?? "";
  return { ...made, state, documents, parkedId };
}

test("a failing event is retried with backoff and then parked, while other streams flow", async () => {
  const { engine, state, after, documents } = await failing();
  for (let second = 0; second < 20; second += 0.25) await after(250);
  const pauses = state.calls.slice(1).map((time, index) => time - (state.calls[index] as number));
  expect(pauses.map((pause, index) => pause >= 500 * 2 ** index && pause <= 1000 * 2 ** index)).toEqual([
    true,
    true,
    true,
    true,
  ]);
  expect((await engine.admin.parked()).items).toMatchObject([
    {
      handler: "tally",
      kind: "event",
      subject: "counter/bad at version 2",
      attempts: 5,
      error: expect.stringContaining("Unlucky."),
    },
  ]);
  expect(await documents()).toEqual({ "*": [5], bad: [1], good: [4] });
});

test("after a restart, a fix and a retry, the result is that of a run with no failure", async () => {
  const made = await failing({ attempts: 1 });
  await made.after(0);
  await made.engine.dispatch(add("bad", 5));
  const { engine } = made.another(counting);
  await engine.settle();
  expect(await made.documents()).toMatchObject({ bad: [1] });
  await engine.admin.retry(await made.parkedId());
  await engine.settle();
  expect(await made.documents()).toEqual({ "*": [28], bad: [1, 13, 2, 3, 5], good: [4] });
  expect((await engine.admin.parked()).items).toEqual([]);
  expect(await engine.admin.status()).toMatchObject([{ held: 0 }, { held: 0 }]);
});

test("a held stream goes on when its projection leaves the app and comes back", async () => {
  const made = await failing();
  await made.after(0);
  await made.another(bare).after("1m");
  await made.another(counting).after("1h");
  expect(await made.documents()).toMatchObject({ bad: [1, 13, 2, 3] });
});

test("a failure that passes is not parked", async () => {
  const { engine, state, after, documents } = await failing();
  await after(0);
  state.broken = false;
  await after("1s");
  expect(await documents()).toMatchObject({ bad: [1, 13, 2, 3] });
  expect((await engine.admin.parked()).items).toEqual([]);
});

test.each(["its policy", "an operator"])(
  "an event skipped by %s leaves a record, and those behind it go on",
  async (who) => {
    const { engine, after, documents, parkedId } = await failing({
      attempts: 1,
      exhausted: who === "its policy" ? "skip" : "park",
    });
    await after(0);
    if (who === "an operator") await engine.admin.discard(await parkedId());
    await after(0);
    expect(await documents()).toEqual({ "*": [10], bad: [1, 2, 3], good: [4] });
    const { items } = await engine.admin.skipped();
    expect(items).toMatchObject([{ subject: "counter/bad at version 2" }]);
    await expect(engine.admin.retry(items[0]?.id ?? "")).rejects.toMatchObject({ code: "not-found" });
    await engine.admin.discard(items[0]?.id ?? "");
    expect([(await engine.admin.skipped()).items, (await engine.admin.parked()).items]).toEqual([[], []]);
  },
);

test("a callback chooses from the handler's own error and the attempt", async () => {
  const asked: unknown[] = [];
  const { engine, after } = await failing(({ error, attempt }) => {
    asked.push([error instanceof RangeError, attempt]);
    return attempt === 1 ? { retryIn: "1d" } : "skip";
  });
  await after(0);
  await after("23h");
  expect(asked).toEqual([[true, 1]]);
  await after("1h");
  expect(asked).toEqual([
    [true, 1],
    [true, 2],
  ]);
  expect((await engine.admin.skipped()).items).toHaveLength(1);
});

test("a callback that throws parks the work", async () => {
  const { engine, after } = await failing(() => JSON.parse("{"));
  await after(0);
  expect((await engine.admin.parked()).items).toHaveLength(1);
});

test("a store outage parks nothing, even when the handler swallows it", async () => {
  const careless = defineProjection({
    name: "careless",
    events: [Added],
    document: z.int(),
    onFailure: { attempts: 1 },
    on: { Added: async (view, { amount }) => view.put("sum", ((await view.get("sum").catch(() => 0)) ?? 0) + amount) },
  });
  const { engine, hooks } = world(defineApp({ name: "a", handlers: [counter, careless], feed: false }));
  await engine.dispatch(add("c", 1), { wait: [careless] });
  await engine.settle();
  await engine.dispatch(add("c", 2));
  let gets = 0;
  const outage = new VarveError("store-unavailable", "Down.");
  hooks.intercept = ({ method }, proceed) =>
    method === "get" && ++gets > 3 && gets % 2 === 0 ? Promise.reject(outage) : proceed();
  await expect(engine.settle()).rejects.toBe(outage);
  hooks.intercept = undefined;
  await engine.settle();
  expect([await engine.view(careless).get("sum"), (await engine.admin.parked()).items]).toEqual([3, []]);
});

test("a damaged commit holds its own stream and no other", async () => {
  const { engine, store, exhaustRetries } = world(counting);
  await store.write([
    { op: "put", table: "events", item: { pk: "|counter|bad", sk: "c000000000000001", tag: "t", body: "{" } },
  ]);
  await engine.dispatch(add("good", 1));
  await exhaustRetries();
  expect((await engine.admin.parked()).items.map(({ handler }) => handler).sort()).toEqual(["$feed", "tally"]);
  expect(await engine.view(tally).get("good")).toEqual([1]);
});

test("one tenant's parked work is hidden from another", async () => {
  const projection = tallyOf({ onFailure: { attempts: 1 } }, () => Promise.reject(new Error("Broken.")));
  const { engine } = world(defineApp({ name: "a", handlers: [counter, projection] }));
  for (const tenant of ["a", "b", "b", "b"]) await engine.dispatch(add(crypto.randomUUID(), 1), { tenant });
  await engine.settle();
  const first = await engine.admin.parked({ tenant: "b", limit: 2 });
  const second = await engine.admin.parked({ tenant: "b", cursor: first.next ?? "" });
  expect([...first.items, ...second.items].map(({ tenant }) => tenant)).toEqual(["b", "b", "b"]);
  await expect(engine.admin.retry(first.items[0]?.id ?? "", { tenant: "a" })).rejects.toMatchObject({
    code: "not-found",
  });
  expect((await engine.admin.parked()).items).toHaveLength(4);
});
