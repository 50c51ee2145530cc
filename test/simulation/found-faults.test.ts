// Each of these sets up by hand an interleaving that the engine once got wrong.
import {
  defineAggregate,
  defineApp,
  defineCommand,
  defineEvent,
  defineIntegration,
  defineProjection,
  VarveError,
} from "varve";
import { expect, test } from "vitest";
import * as z from "zod";
import { noticesOf } from "../../src/engine/consumers/notices.ts";
import { readRecord } from "../../src/engine/storage/reading.ts";
import { taskSlot } from "../../src/records/task.ts";
import { all, gate, itemsOf, world } from "../engine/world.ts";

const Add = defineCommand("Add", z.object({ amount: z.int() }));
const Added = defineEvent("Added", z.object({ amount: z.int() }));
const counter = defineAggregate({
  name: "counter",
  commands: [Add],
  events: [Added],
  id: () => "c",
  initial: {},
  decide: { Add: (_, { amount }) => [Added({ amount })] },
  evolve: { Added: (state) => state },
});

async function counting() {
  const failures = { left: 0 };
  const amounts = defineProjection({
    name: "amounts",
    events: [Added],
    document: z.array(z.int()),
    on: {
      Added: (view, { amount }) => {
        if (failures.left-- > 0) throw new Error("Not now.");
        return view.update("all", (list = []) => [...list, amount]);
      },
    },
  });
  const app = defineApp({ name: "counting", handlers: [counter, amounts], feed: false });
  const one = world(app);
  await one.engine.dispatch(Add({ amount: 1 }));
  await one.engine.settle();
  const two = one.another();
  return {
    ...one,
    two,
    failures,
    amounts,
    seen: () => two.engine.view(amounts).get("all"),
    add: (amount: number) => two.engine.dispatch(Add({ amount }), { wait: [amounts] }),
    /** Runs the one task of a kind that is due, on a worker of the caller's choice. */
    async run(kind: string, worker = two.worker) {
      for (const ref of await all(two.worker.due(one.clock.now()))) {
        if ((await readRecord(one.store, taskSlot(ref)))?.work.kind === kind) return worker.run(ref);
      }
      throw new Error(`No ${kind} task is due.`);
    },
    /** Holds the first worker's next write until it is resumed. */
    stall() {
      const [reached, resumed] = [gate(), gate()];
      one.hooks.intercept = async ({ method }, proceed) => {
        if (method !== "write") return proceed();
        one.hooks.intercept = undefined;
        reached.open();
        await resumed.opened;
        return proceed();
      };
      return { reached: reached.opened, resume: resumed.open };
    },
  };
}

test("a switch that is under way does not hide an event which then fails in the new generation", async () => {
  const { engine, worker, amounts, failures, run, stall, add, seen } = await counting();
  await engine.admin.rebuild(amounts);
  await run("scan");
  const { reached, resume } = stall();
  const switching = run("scan", worker);
  await reached;
  failures.left = 1;
  expect(await add(2)).toMatchObject({ pending: [] });
  resume();
  await switching;
  expect(await seen()).toEqual([1, 2]);
});

test("readers are not moved to a generation until a retry has taken what its hold turned away", async () => {
  const { engine, worker, clock, amounts, failures, run, stall, add, seen } = await counting();
  await engine.admin.rebuild(amounts);
  failures.left = 1;
  await run("scan");
  clock.advance("1s");
  const releasing = stall();
  const retry = run("step", worker);
  await releasing.reached;
  await add(2);
  const catchingUp = stall();
  releasing.resume();
  await catchingUp.reached;
  await run("scan");
  expect(await seen()).toEqual([1, 2]);
  catchingUp.resume();
  await retry;
});

test("a retry in the old generation shows readers nothing that the new one lacks", async () => {
  const { engine, clock, amounts, failures, run, add, seen } = await counting();
  failures.left = 1;
  await add(2);
  await engine.admin.rebuild(amounts);
  await run("scan");
  await engine.dispatch(Add({ amount: 3 }));
  clock.advance("1s");
  await run("step");
  expect(await seen()).toEqual([1, 2, 3]);
  await run("scan");
  expect((await engine.admin.status())[0].generation).toBe(2);
  expect(await seen()).toEqual([1, 2, 3]);
});

test("a late delivery does not bring a replaced event's old data into a rebuild", async () => {
  const { engine, worker, store, amounts, seen } = await counting();
  const late = noticesOf(await itemsOf(store, "events"));
  await engine.replaceEvent(counter, "c", { version: 1, event: Added({ amount: 7 }), by: "ops" });
  await engine.admin.rebuild(amounts);
  await worker.deliver(amounts.key, late);
  await engine.settle();
  expect(await seen()).toEqual([7]);
});

test("an integration is called at once when the reply to its lease is lost", async () => {
  const Ping = defineCommand("Ping", z.object({}));
  let calls = 0;
  const pinger = defineIntegration({ name: "pinger", commands: [Ping], handle: { Ping: () => void calls++ } });
  const { engine, worker, clock, hooks } = world(defineApp({ name: "pinging", handlers: [pinger], feed: false }));
  await engine.dispatch(Ping({}));
  const [task] = await all(worker.due(clock.now()));
  hooks.intercept = async ({ method }, proceed) => {
    const reply = await proceed();
    if (method !== "write") return reply;
    hooks.intercept = undefined;
    throw new VarveError("store-unavailable", "The reply was lost.");
  };
  await worker.run(task);
  expect(calls).toBe(1);
});
