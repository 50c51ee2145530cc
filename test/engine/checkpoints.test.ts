import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { defineAggregate, defineApp, defineCommand, defineEvent, defineProjection } from "varve";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { noticesOf } from "../../src/engine/consumers/notices.ts";
import { keyOf } from "../../src/ports/store-limits.ts";
import { pack } from "../../src/records/body.ts";
import { documentsIn } from "../../src/testing/documents.ts";
import { Added, add, counter } from "./counter.ts";
import { itemsOf, range, world } from "./world.ts";

const Poke = defineCommand("Poke", z.object({ id: z.string(), amount: z.int() }));
const Poked = defineEvent("Poked", z.object({ amount: z.int() }));
const twin = defineAggregate({
  name: "twin",
  commands: [Poke],
  events: [Poked],
  id: ({ id }) => id,
  initial: 0,
  decide: { Poke: (_, { amount }) => [Poked({ amount })] },
  evolve: { Poked: (state) => state },
});

async function worldWith(handle) {
  const on = (view, { amount }, { id }) => handle(view, amount, id);
  const view = defineProjection({
    name: "view",
    events: [Added, Poked],
    document: z.json(),
    onFailure: { attempts: 1 },
    on: { Added: on, Poked: on },
  });
  const made = world(defineApp({ name: "a", handlers: [counter, twin, view], feed: false }));
  await made.engine.settle();
  const notices = async () => noticesOf(await itemsOf(made.store, "events"));
  return {
    ...made,
    notices,
    send: (command) => made.engine.dispatch(command, { wait: [view] }),
    redeliver: async () => made.worker.deliver("view", await notices()),
    documents: () => documentsIn(made.engine.view(view)),
  };
}

const append = (view, key, ...amounts) => view.update(key, (seen = []) => [...seen, ...amounts]);

describe("a document whose key is its stream's id", () => {
  test("is the only item that a step writes, after the first", async () => {
    const { send, redeliver, documents, hooks, engine } = await worldWith((view, amount, id) =>
      append(view, id, amount),
    );
    const written = [];
    hooks.intercept = ({ writes }, proceed) => {
      if (writes?.[0].table === "state") written.push(writes.map((write) => keyOf(write).pk.split("|")[3]));
      return proceed();
    };
    for (const amount of range(3)) await send(add("a", amount));
    await redeliver();
    expect(written).toEqual([["documents", "checkpoint"], ["documents"], ["documents"]]);
    expect(await documents()).toEqual({ a: [1, 2, 3] });
    await engine.dispatch(add("a", 4));
    expect(await engine.admin.lag()).toMatchObject([{ name: "view", events: 1 }]);
  });

  test.each([
    ["replaces", (view) => view.put("a", ["new"]), ["new", 3]],
    ["deletes", (view) => view.delete("a"), [3]],
    ["deletes and makes", (view) => Promise.all([view.delete("a"), view.put("a", [])]), [3]],
  ])("takes no event twice after any stream %s it", async (_, interfere, expected) => {
    for (const meddler of ["a", "b"]) {
      const { send, redeliver, documents } = await worldWith((view, amount, id) =>
        amount === 0 ? interfere(view) : append(view, id, amount),
      );
      for (const command of [add("a", 1), add("a", 2), add(meddler, 0)]) await send(command);
      await redeliver();
      await send(add("a", 3));
      await redeliver();
      expect(await documents()).toEqual({ a: expected });
    }
  });

  test("can be deleted while a failure holds its stream, which stays held until it is retried", async () => {
    let broken = true;
    const { send, redeliver, documents, engine } = await worldWith((view, amount, id) => {
      if (amount === 3 && broken) throw new Error("Broken.");
      return amount === 0 ? view.delete("a") : append(view, id, amount);
    });
    for (const command of [add("a", 1), add("a", 2, 3), add("b", 0), add("a", 4)]) await engine.dispatch(command);
    await redeliver();
    broken = false;
    await redeliver();
    expect(await documents()).toEqual({});
    await engine.admin.retry((await engine.admin.parked()).items[0].id);
    await engine.settle();
    await send(add("a", 5));
    expect(await documents()).toEqual({ a: [3, 4, 5] });
  });

  test("may be as large as any other", async () => {
    const noise = range(12_000)
      .map((n) => createHash("sha256").update(`${n}`).digest("base64url"))
      .join("");
    let length = 0;
    for (let more = 2 ** 18; more >= 1; more /= 2) {
      try {
        pack({ pk: "p", sk: "s" }, "", { document: noise.slice(0, length + more) }, "It");
        length += more;
      } catch {}
    }
    const { send, redeliver, documents, engine } = await worldWith((view, amount, id) =>
      amount === 1 ? view.put(id, noise.slice(0, length)) : append(view, "others", amount),
    );
    for (const amount of range(2)) await send(add("a", amount));
    await redeliver();
    expect((await engine.admin.parked()).items).toEqual([]);
    expect(await documents()).toEqual({ a: noise.slice(0, length), others: [2] });
  });

  test("has each event once, however steps race to write, share, archive and pass over it", async () => {
    const ids = fc.constantFrom("a", "b");
    const acts = fc.constantFrom("own", "own", "own", "other", "archive", "nothing");
    const events = fc.array(fc.record({ twin: fc.boolean(), id: ids, act: acts, other: ids }), { minLength: 8 });
    const deliveries = fc.array(fc.array(fc.nat(), { minLength: 1, maxLength: 3 }), { minLength: 8, maxLength: 16 });
    await fc.assert(
      fc.asyncProperty(events, deliveries, fc.infiniteStream(fc.nat(5)), async (plan, batches, delays) => {
        const { engine, worker, hooks, notices, redeliver, documents } = await worldWith(async (view, amount, id) => {
          const { act, other } = plan[amount];
          if (act === "nothing") return;
          if (act !== "archive") return append(view, act === "own" ? id : other, amount);
          await append(view, "archive", amount, ...((await view.get(other)) ?? []));
          await view.delete(other);
        });
        for (const [amount, { twin, id }] of plan.entries())
          await engine.dispatch(twin ? Poke({ id, amount }) : add(id, amount));
        const told = await notices();
        hooks.intercept = async (_, proceed) => {
          for (let turns = delays.next().value; turns > 0; turns--) await setImmediate();
          return proceed();
        };
        const lane = async () => {
          while (batches.length > 0)
            await worker.deliver(
              "view",
              batches.pop().map((index) => told[index % told.length]),
            );
        };
        await Promise.all(range(3).map(lane));
        await redeliver();
        const taken = Object.values(await documents()).flat();
        expect(taken.toSorted((a, b) => a - b)).toEqual(plan.flatMap(({ act }, at) => (act === "nothing" ? [] : at)));
      }),
      { seed: 7, numRuns: 150 },
    );
  });
});
