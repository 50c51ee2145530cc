import {
  defineApp,
  defineCommand,
  defineEvent,
  defineIntegration,
  defineProcess,
  defineTimeout,
  type Middleware,
  reject,
} from "varve";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { Add, Added, add, bare, counter, tally } from "./counter.ts";
import { all, dump, gate, range, world } from "./world.ts";

const Ring = defineTimeout("Ring", z.object({ amount: z.int() }));
const Mail = defineCommand("Mail", z.object({ to: z.string() }));
const Mailed = defineEvent("Mailed", z.object({ to: z.string() }));
const ring = (amount: number) => Ring({ amount });

type Spec = Parameters<typeof defineProcess<"flow", typeof Added, typeof Add | typeof Mail, typeof Ring, unknown>>[0];

/** A process that takes what is added to "in", with one instance. A Ring adds its amount to "out". */
function flow({ on, ...spec }: Omit<Partial<Spec>, "on"> & { on: Partial<Spec["on"]> }) {
  return defineProcess({
    name: "flow",
    events: [Added],
    commands: [Add],
    timeouts: [Ring],
    route: (_, { id }) => (id === "in" ? "1" : undefined),
    onFailure: { attempts: 1 },
    ...spec,
    on: { Ring: (_, { amount }) => ({ commands: [add("out", amount)] }), ...on },
  } as Spec);
}

function run(spec: Parameters<typeof flow>[0], more: object = {}, ...others: ReturnType<typeof mailer>[]) {
  const made = world(defineApp({ name: "a", handlers: [counter, flow(spec), ...others], feed: false, ...more }));
  return {
    ...made,
    send: async (...amounts: number[]) => {
      await made.engine.dispatch(add("in", ...amounts));
      await made.engine.settle();
    },
    seen: (id = "out") =>
      made.engine.load(counter, id).then(
        ({ state }) => state.seen,
        () => [],
      ),
    parked: async () => (await made.engine.admin.parked()).items,
  };
}

function mailer(
  handle: Parameters<typeof defineIntegration<"mailer", typeof Mail, typeof Mailed>>[0]["handle"]["Mail"],
  more: object = {},
) {
  return defineIntegration({
    name: "mailer",
    commands: [Mail],
    events: [Mailed],
    id: () => "log",
    handle: { Mail: handle },
    ...more,
  });
}

describe("a process", () => {
  test("issues commands in order, with the correlation, cause and metadata of its event", async () => {
    const { engine, seen } = run({
      on: { Added: (_, { amount }) => ({ commands: range(3).map((n) => add("out", amount * 10 + n)) }) },
    });
    await engine.dispatch(add("in", 1, 2), { correlationId: "order", metadata: { by: "me" } });
    await engine.settle();
    expect(await seen()).toEqual([11, 12, 13, 21, 22, 23]);
    const [cause] = await all(engine.read(counter, "in"));
    expect((await all(engine.read(counter, "out")))[0]).toMatchObject({
      correlationId: "order",
      causationId: cause?.eventId,
      metadata: { by: "me" },
      issuer: { process: "flow", id: "1" },
    });
  });

  test("that is stateless leaves no instance behind", async () => {
    const { send, store } = run({ on: { Added: () => ({ commands: [add("out", 1)] }) } });
    await send(1);
    expect(await dump(store)).not.toContain('"process|');
  });

  test("can route one event to more instances than one transaction holds", async () => {
    const { send, seen } = run({
      route: (_, { id }) => (id === "in" ? [...range(150), 1].map(String) : []),
      on: { Added: (_, __, { id }) => ({ commands: [add("out", Number(id))] }) },
    });
    await send(1);
    expect((await seen()).toSorted((a, b) => a - b)).toEqual(range(150));
  });

  test.each([
    [[], [1, 3]],
    [[Added], [1, 3, 4]],
  ])("ignores events after its end, unless they begin it anew (%#)", async (beginsAnew, expected) => {
    const { send, seen } = run({
      initial: 0,
      beginsAnew,
      on: {
        Added: (sum, { amount }) => ({
          state: Number(sum) + amount,
          commands: [add("out", Number(sum) + amount)],
          end: amount === 2,
        }),
      },
    });
    await send(1, 2, 4);
    expect(await seen()).toEqual(expected);
  });

  test("drops its state and its timeouts when it ends", async () => {
    const { send, seen, after, store } = run({
      initial: "",
      on: {
        Added: (_, { amount }) =>
          amount === 1 ? { state: "remember me", schedule: [{ timeout: ring(1), after: "1h" }] } : { end: true },
      },
    });
    await send(1);
    await send(2);
    expect(await dump(store)).not.toMatch(/remember me|Ring/);
    await after("2h");
    expect(await seen()).toEqual([]);
  });

  test("upgrades state from an earlier version, and parks without a way to", async () => {
    const first = run({ initial: new Set(), on: { Added: () => ({ state: new Set([7]) }) } });
    await first.send(1);
    const later = (more: object) =>
      first.another(
        defineApp({
          name: "a",
          handlers: [
            counter,
            flow({
              version: 2,
              initial: [],
              on: { Added: (state) => ({ commands: [add("out", ...(state as number[]))] }) },
              ...more,
            }),
          ],
        }),
      ).engine;
    const lacking = later({});
    await lacking.dispatch(add("in", 1), { wait: ["flow"] });
    const [parked] = await first.parked();
    expect(parked?.error).toContain("an instance was stored by version 1. Give it an upgrade function");
    const mended = later({ upgrade: (state: Set<number>, from: number) => [...state, from] });
    await mended.admin.retry(parked?.id ?? "");
    await mended.settle();
    expect(await first.seen()).toEqual([7, 1]);
  });

  test("that returns its state bare is told so", async () => {
    const { send, parked } = run({ on: { Added: () => ({ total: 1 }) as never } });
    await send(1);
    expect((await parked())[0]?.error).toContain(
      'It gave the field "total". Return an object with any of: state, commands',
    );
  });

  test.each([
    ["now", [2]],
    ["origin", [1, 2]],
  ] as const)("that joins an app starts from %s", async (from, expected) => {
    const first = world(bare);
    await first.engine.dispatch(add("in", 1));
    const process = flow({
      ...(from === "origin" && { from }),
      on: { Added: (_, { amount }) => ({ commands: [add("out", amount)] }) },
    });
    const { engine } = first.another(defineApp({ name: "a", handlers: [counter, process] }));
    await engine.dispatch(add("in", 2));
    await engine.admin.reconcile();
    await engine.settle();
    expect((await engine.load(counter, "out")).state.seen).toEqual(expected);
  });

  test("loses and repeats no command, whichever store call it crashes at", async () => {
    for (let crashAt = 1, crashed = true; crashed; crashAt++) {
      for (const lands of [false, true]) {
        const made = run({ on: { Added: () => ({ commands: [add("out", 1), add("out", 2), add("out", 3)] }) } });
        await made.engine.dispatch(add("in", 1));
        const died = gate();
        let calls = 0;
        made.hooks.intercept = async ({ method }, proceed) => {
          if (method === "query" || ++calls < crashAt) return proceed();
          if (lands && calls === crashAt) await proceed();
          died.open();
          return new Promise(() => {});
        };
        crashed = await Promise.race([died.opened.then(() => true), made.engine.settle().then(() => false)]);
        const { engine, after } = made.another();
        await after("30d");
        expect((await engine.load(counter, "out")).state.seen).toEqual([1, 2, 3]);
      }
    }
  });

  test("gets the reply to its first command, however slow its own save", async () => {
    const { engine, another, hooks, seen } = run({
      initial: "new",
      route: (_, { id }) => (id === "out" ? undefined : "1"),
      on: {
        Added: (state) =>
          state === "new" ? { state: "asked", commands: [add("reply", 1)] } : { commands: [add("out", 1)], end: true },
      },
    });
    hooks.intercept = async ({ method }, proceed) => {
      const result = await proceed();
      if (method === "write") await another().engine.settle();
      return result;
    };
    await engine.dispatch(add("in", 1));
    await engine.settle();
    expect([await seen("reply"), await seen()]).toEqual([[1], [1]]);
  });
});

describe("a rejected command", () => {
  const Added = () => ({ commands: [add("out", 1), add("out", -5), add("out", 3)] });

  test.each([
    ["continue", [1, 3, 105]],
    ["discard", [1, 105]],
  ] as const)("comes back to its process, and the queue can %s", async (queued, expected) => {
    const { send, seen, parked } = run({
      on: { Added },
      rejected: {
        Add: (_, { amounts }, { rejection }) => ({
          commands: [add("out", rejection.code === "negative" ? 100 - (amounts[0] ?? 0) : 0)],
          queued,
        }),
      },
    });
    await send(1);
    expect([await seen(), await parked()]).toEqual([expected, []]);
  });

  test("can be compensated with the state of a process that has just ended", async () => {
    const { send, seen, store } = run({
      initial: 0,
      on: { Added: () => ({ ...Added(), state: 4242, end: true }) },
      rejected: { Add: (state) => ({ commands: [add("refund", Number(state) - 4200)] }) },
    });
    await send(1);
    expect(await seen("refund")).toEqual([42]);
    expect(await dump(store)).not.toContain(":4242");
  });

  test("with no case is parked, and the queue waits until it is retried or discarded", async () => {
    const { engine, send, seen, parked } = run({ on: { Added } });
    await send(1, 2);
    expect(await parked()).toMatchObject([
      {
        kind: "command",
        subject: "Add",
        instance: "flow/1",
        error: expect.stringContaining('rejected with "negative"'),
      },
    ]);
    await engine.admin.discard((await parked())[0]?.id ?? "");
    await engine.settle();
    expect(await seen()).toEqual([1, 3, 1, -5, 3]);
  });

  test("can come from middleware, which sees who issued it", async () => {
    const guard: Middleware = { before: ({ issuer, id }) => (issuer && id === "out" ? reject("closed") : undefined) };
    const { send, seen } = run(
      { on: { Added }, rejected: { Add: () => ({ commands: [add("told", 1)], queued: "discard" }) } },
      { middleware: [guard] },
    );
    await send(1);
    expect([await seen(), await seen("told")]).toEqual([[], [1]]);
  });
});

describe("a timeout", () => {
  test("fires once across a restart, late but never early, and is told its time", async () => {
    const told: Date[] = [];
    const first = run({
      on: {
        Added: () => ({
          schedule: [
            { timeout: ring(1), after: "1h", key: "a" },
            { timeout: ring(2), at: new Date("2033-01-01"), key: "b" },
          ],
        }),
        Ring: (_, { amount }, { scheduledFor }) => (told.push(scheduledFor), { commands: [add("out", amount)] }),
      },
    });
    await first.send(1);
    expect((await first.engine.admin.timeouts()).items).toMatchObject([
      { process: "flow", id: "1", key: "a" },
      { key: "b" },
    ]);
    const { after, worker } = first.another();
    await after(3_599_999);
    for (const task of await all(worker.due(Number.MAX_SAFE_INTEGER))) await worker.run(task);
    expect(await first.seen()).toEqual([]);
    await after("30d");
    await after("2000d");
    expect([await first.seen(), told]).toEqual([
      [1, 2],
      [new Date("2030-01-01T01:00Z"), new Date("2033-01-01")],
    ]);
  });

  test("is replaced by one with its key, and cancelling one that is gone does nothing", async () => {
    const { send, seen, after, parked } = run({
      on: {
        Added: (_, { amount }) =>
          amount > 0 ? { schedule: [{ timeout: ring(amount), after: "1m" }] } : { cancel: [Ring, "Ring", "other"] },
      },
    });
    await send(1, 0, 0, 2, 3);
    await after("1m");
    await send(0);
    expect([await seen(), await parked()]).toEqual([[3], []]);
  });

  test("that was parked does not revive a process that has since ended", async () => {
    let broken = true;
    const { engine, send, seen, after, parked } = run({
      on: {
        Added: (_, { amount }) => (amount === 1 ? { schedule: [{ timeout: ring(1), after: "1s" }] } : { end: true }),
        Ring: () => (broken ? JSON.parse("{") : { commands: [add("out", 1)] }),
      },
    });
    await send(1);
    await after("1s");
    await send(2);
    broken = false;
    await engine.admin.retry((await parked())[0]?.id ?? "");
    await after(0);
    expect([await seen(), await parked()]).toEqual([[], []]);
  });

  test("can reschedule itself for ever, even to catch up after an outage", async () => {
    const { send, seen, after, parked } = run({
      on: {
        Added: () => ({ schedule: [{ timeout: ring(1), after: "1s" }] }),
        Ring: (_, { amount }, { scheduledFor }) => ({
          commands: [add("out", amount)],
          schedule: [{ timeout: ring(amount + 1), at: new Date(scheduledFor.getTime() + 1000) }],
        }),
      },
    });
    await send(1);
    await after("200s");
    expect([await seen(), await parked()]).toEqual([range(200), []]);
  });
});

test.each([
  ["commands", { Added: () => ({ commands: [add("in", 1)] }) }],
  [
    "timeouts",
    {
      Added: () => ({ schedule: [{ timeout: ring(1), after: 0 }] }),
      Ring: () => ({ schedule: [{ timeout: ring(1), after: 0 }] }),
    },
  ],
])("a loop of %s is parked at the stated depth", async (_, on) => {
  const { send, parked } = run({ on, onFailure: { attempts: 1, exhausted: "skip" } }, { maxDepth: 5 });
  await send(1);
  expect(await parked()).toMatchObject([
    { error: expect.stringContaining("is 6 steps from the request that began its chain, and maxDepth is 5") },
  ]);
});

describe("an integration", () => {
  const direct = (integration: ReturnType<typeof mailer>) => world(defineApp({ name: "a", handlers: [integration] }));

  test("is called with a stable key until it succeeds, and its events are recorded once", async () => {
    const calls: unknown[] = [];
    const { engine, exhaustRetries } = direct(
      mailer(({ to }, { idempotencyKey, attempt, metadata }) => {
        if (calls.push([idempotencyKey, attempt, metadata]) < 3) throw new Error("Busy.");
        return [Mailed({ to })];
      }),
    );
    const options = { idempotencyKey: "k", metadata: { by: "me" } };
    const queued = await engine.dispatch(Mail({ to: "a" }), options);
    await exhaustRetries();
    expect(await engine.dispatch(Mail({ to: "a" }), options)).toEqual({ ...queued, status: "queued", replayed: true });
    await exhaustRetries();
    expect(calls).toEqual(range(3).map((attempt) => [queued.id, attempt, { by: "me" }]));
    expect(await all(engine.read("mailer", "log"))).toMatchObject([
      { type: "Mailed", version: 1, correlationId: queued.correlationId },
    ]);
  });

  test("is aborted at its time limit", async () => {
    const called = gate();
    let given: AbortSignal | undefined;
    const { engine, clock } = direct(
      mailer((_, { signal }) => ((given = signal), called.open(), new Promise(() => {})), {
        timeLimit: "2s",
        onFailure: { attempts: 1 },
      }),
    );
    await engine.dispatch(Mail({ to: "a" }));
    const settled = engine.settle();
    await called.opened;
    clock.advance("2s");
    await settled;
    expect(given?.aborted).toBe(true);
    expect((await engine.admin.parked()).items).toMatchObject([
      { handler: "mailer", error: expect.stringContaining("time limit of 2s") },
    ]);
  });

  test("is not called by a second worker during a call, but is if the first dies", async () => {
    const called = gate();
    let calls = 0;
    const first = direct(
      mailer(({ to }) => (++calls === 1 ? (called.open(), new Promise(() => {})) : [Mailed({ to })])),
    );
    await first.engine.dispatch(Mail({ to: "a" }));
    const dying = world(first.engine.app, first.store, { ...first.clock, sleep: () => new Promise(() => {}) });
    void dying.engine.settle();
    await called.opened;
    await first.after("30s");
    expect(calls).toBe(1);
    await first.after("1m");
    expect([calls, await all(first.engine.read("mailer", "log"))]).toMatchObject([2, [{ version: 1 }]]);
  });

  test("holds its process's later commands, and can reject to it", async () => {
    const order: unknown[] = [];
    const { send, seen } = run(
      {
        commands: [Add, Mail],
        on: { Added: () => ({ commands: [add("out", 1), Mail({ to: "nobody" }), add("out", 2)] }) },
        rejected: { Mail: (_, { to }, { rejection }) => void order.push([to, rejection.code]) },
      },
      {},
      mailer(async () => (order.push(await seen()), reject("no-such-address"))),
    );
    await send(1);
    expect([order, await seen()]).toEqual([
      [[1], ["nobody", "no-such-address"]],
      [1, 2],
    ]);
  });

  test("that rejects a command with no process behind it leaves a record", async () => {
    const { engine } = direct(mailer(() => reject("no-such-address")));
    await engine.dispatch(Mail({ to: "a" }));
    await engine.settle();
    expect((await engine.admin.skipped()).items).toMatchObject([
      { subject: "Mail", error: '"Mail" was rejected with "no-such-address".' },
    ]);
  });

  test("is not called again by a rebuild or a reconcile", async () => {
    let mails = 0;
    const process = flow({ commands: [Mail], on: { Added: () => ({ commands: [Mail({ to: "a" })] }) } });
    const { engine } = world(defineApp({ name: "a", handlers: [counter, tally, process, mailer(() => void mails++)] }));
    await engine.dispatch(add("in", ...range(10)));
    await engine.settle();
    await engine.admin.rebuild(tally);
    await engine.admin.reconcile();
    await engine.dispatch(add("in", 11));
    await engine.settle();
    expect([mails, await engine.view(tally).get("in")]).toEqual([11, range(11)]);
  });

  test.each(["retry", "discard"] as const)(
    "does not wedge a process that left the app and came back (%s)",
    async (action) => {
      const integration = mailer(() => {});
      const first = run(
        {
          commands: [Add, Mail],
          on: { Added: (_, { amount }) => ({ commands: [Mail({ to: "a" }), add("out", amount)] }) },
        },
        {},
        integration,
      );
      await first.engine.dispatch(add("in", 1), { wait: ["flow"] });
      const without = first.another(defineApp({ name: "a", handlers: [counter, integration] })).engine;
      await without.settle();
      await without.admin[action]((await first.parked())[0]?.id ?? "");
      if (action === "discard") await without.settle();
      await first.send(2);
      expect(await first.seen()).toEqual([1, 2]);
    },
  );

  test("that has left the app has its work parked", async () => {
    const first = direct(mailer(() => {}));
    await first.engine.dispatch(Mail({ to: "a" }));
    const { engine } = first.another(bare);
    await engine.settle();
    const [parked] = (await engine.admin.parked()).items;
    expect(parked?.error).toContain('no longer has a handler with the key "mailer"');
    await engine.admin.discard(parked?.id ?? "");
    await engine.settle();
    expect((await engine.admin.parked()).items).toEqual([]);
  });
});
