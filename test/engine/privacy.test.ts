import { inspect } from "node:util";
import {
  defineAggregate,
  defineApp,
  defineCommand,
  defineEvent,
  defineProcess,
  defineProjection,
  defineTimeout,
  defineUpcaster,
  isErased,
  personal,
  reject,
  SubjectForgotten,
  secret,
} from "varve";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { add, bare } from "./counter.ts";
import { all, dump, itemsOf, range, world } from "./world.ts";

const person = z.object({ userId: z.string(), name: personal(z.string().min(2), "userId") });
const Join = defineCommand("Join", z.object({ club: z.string(), people: z.array(person) }));
const Joined = defineEvent("Joined", person);
const Remind = defineTimeout("Remind", person);
const ERASED = { erased: true };

const club = defineAggregate({
  name: "club",
  commands: [Join],
  events: [Joined],
  id: (command) => command.club,
  initial: [] as unknown[],
  snapshotEvery: 2,
  decide: {
    Join: (names, { people }) => (names.length >= 6 ? reject("full", `Full of ${names}.`) : people.map(Joined)),
  },
  evolve: { Joined: (names, { name }) => [...names, name] },
});

const names = defineProjection({
  name: "names",
  events: [Joined, SubjectForgotten],
  document: z.string(),
  on: {
    Joined: (view, { userId, name }) => isErased(name) || view.put(userId, name),
    SubjectForgotten: (view, { subject }) => view.delete(subject),
  },
});

const reminder = defineProcess({
  name: "reminder",
  events: [Joined],
  commands: [Join],
  timeouts: [Remind],
  route: ({ userId }, { id }) => (id === "chess" ? userId : undefined),
  initial: null,
  schema: person.nullable(),
  on: {
    Joined: (_, joined) => ({ state: joined, schedule: [{ timeout: Remind(joined), after: "1d" }] }),
    Remind: (state, reminded, { id }) => ({
      commands: [Join({ club: `alumni ${id}`, people: state ? [state, reminded] : [] })],
    }),
  },
});

const app = defineApp({ name: "a", handlers: [club, names, reminder] });
const [ada, bob] = [
  { userId: "u1", name: "Ada Lovelace" },
  { userId: "u2", name: "Bob Kahn" },
];

describe("personal data", () => {
  test("is encrypted wherever the engine stores it, and reads back as it was", async () => {
    const { engine, store, another, after } = world(defineApp({ name: "a", handlers: [club, reminder] }));
    await engine.dispatch(Join({ club: "chess", people: [ada, bob, ada, bob, ada, bob] }), { idempotencyKey: "k1" });
    expect(await engine.dispatch(Join({ club: "chess", people: [ada] }), { idempotencyKey: "k2" })).toMatchObject({
      status: "rejected",
    });
    await after(0);
    expect(await dump(store)).not.toMatch(/Lovelace|Kahn/);
    const cold = another();
    expect(await cold.callsOf(() => cold.engine.load(club, "chess"))).toEqual(["query", "get", "get"]);
    await after("1d");
    expect((await engine.load(club, "alumni u1")).state).toEqual([ada.name, ada.name]);
  });

  test("reads as erased everywhere once its subject is forgotten, in every process at once", async () => {
    const { engine, store, another, after } = world(app);
    const join = () => engine.dispatch(Join({ club: "chess", people: [ada, bob] }), { idempotencyKey: "k" });
    await join();
    await after(0);
    await another().engine.forget("u1");
    expect((await engine.load(club, "chess")).state).toEqual([ERASED, bob.name]);
    expect((await all(engine.read(club, "chess"))).map(({ data }) => data)).toEqual([{ ...ada, name: ERASED }, bob]);
    await after("1d");
    expect((await engine.load(club, "alumni u1")).state).toEqual([ERASED, ERASED]);
    expect((await engine.view(names).list()).items).toEqual([{ key: "u2", document: bob.name }]);
    expect(await dump(store)).not.toContain("Lovelace");
    expect(JSON.stringify(await engine.feed.read())).not.toContain("Lovelace");
  });

  test("reads again once a lost key is put back, whatever was loaded meanwhile", async () => {
    const { engine, store } = world(app);
    await engine.dispatch(Join({ club: "go", people: [ada] }));
    const keys = await itemsOf(store, "keys");
    await store.write(keys.map((key) => ({ op: "delete", table: "keys", key })));
    expect(await engine.dispatch(Join({ club: "go", people: [bob] }))).toMatchObject({ state: [ERASED, bob.name] });
    await store.write(keys.map((item) => ({ op: "put", table: "keys", item })));
    expect((await engine.load(club, "go")).state).toEqual([ada.name, bob.name]);
  });

  test("is erased from a replayed result", async () => {
    const { engine } = world(app);
    const join = () => engine.dispatch(Join({ club: "go", people: [ada] }), { idempotencyKey: "k" });
    await join();
    await engine.forget("u1");
    expect(await join()).toMatchObject({ replayed: true, state: [ERASED] });
  });

  test("cannot be written back by a step that read it just before it was forgotten", async () => {
    const slow = world(app);
    await slow.engine.settle();
    await slow.engine.dispatch(Join({ club: "go", people: [ada] }));
    slow.hooks.intercept = async ({ writes }, proceed) => {
      if (JSON.stringify(writes ?? "").includes("Lovelace")) {
        slow.hooks.intercept = undefined;
        const { engine, worker } = slow.another();
        await engine.forget("u1");
        await worker.deliver("names", [{ stream: { tenant: "", owner: "$subject", id: "u1" }, version: 1 }]);
      }
      return proceed();
    };
    await slow.engine.settle();
    expect([slow.hooks.intercept, await slow.engine.view(names).get("u1")]).toEqual([undefined, undefined]);
  });

  test("is guarded in every event that an upcaster merged", async () => {
    const first = world(app);
    await first.engine.dispatch(Join({ club: "go", people: [ada, bob] }));
    const Paired = defineEvent("Paired", z.object({}));
    const upcasters = [defineUpcaster({ from: [Joined, Joined], to: [Paired], upcast: () => [Paired({})] })];
    const pairs = defineAggregate({
      name: "club",
      commands: [],
      events: [Paired],
      id: () => "",
      initial: 0,
      decide: {},
      evolve: { Paired: () => 0 },
    });
    const count = defineProjection({
      name: "count",
      events: [Paired],
      document: z.int(),
      on: { Paired: (view) => view.put("n", 1) },
    });
    const { engine, hooks } = first.another(defineApp({ name: "a", handlers: [pairs, count], upcasters }));
    const checked = new Set();
    hooks.intercept = ({ writes = [] }, proceed) => {
      for (const write of writes) if (write.op === "check" && write.table === "keys") checked.add(write.key.pk);
      return proceed();
    };
    await engine.settle();
    expect([...checked]).toEqual(["subject||u1", "subject||u2"]);
  });

  test("is forgotten in the end, even if the caller dies halfway", async () => {
    const first = world(app);
    await first.engine.dispatch(Join({ club: "go", people: [ada] }), { wait: [names] });
    first.hooks.intercept = ({ writes }, proceed) =>
      writes?.[0]?.table === "keys" ? Promise.reject(new Error("Died.")) : proceed();
    await expect(first.engine.forget("u1")).rejects.toThrow("Died.");
    await first.another().after("1m");
    expect(await dump(first.store)).not.toContain("Lovelace");
  });

  test("is refused for a forgotten subject, but not for the same id in another tenant", async () => {
    const { engine } = world(app);
    await engine.forget("u1");
    const join = Join({ club: "go", people: [ada] });
    await expect(engine.dispatch(join)).rejects.toMatchObject({ code: "subject-forgotten" });
    expect(await engine.dispatch(join, { tenant: "t" })).toMatchObject({ state: [ada.name] });
  });

  test.each([
    [ERASED, "a value is required"],
    ["A", "Too small"],
    [5, "expected string"],
  ])("that is %j is refused with its own message", async (name, problem) => {
    await expect(
      world(app).engine.dispatch(Join({ club: "go", people: [{ userId: "u", name } as never] })),
    ).rejects.toMatchObject({
      issues: [{ path: "people.0.name", message: expect.stringContaining(problem) }],
    });
  });

  test("costs an aggregate without any nothing", async () => {
    const { engine, hooks, store } = world(bare);
    const tables = new Set();
    hooks.intercept = ({ table }, proceed) => (tables.add(table), proceed());
    for (const amount of range(25)) await engine.dispatch(add("c", amount));
    expect([tables.has("keys"), await itemsOf(store, "keys")]).toEqual([false, []]);
  });
});

describe("a secret", () => {
  const PASSWORD = "correct horse battery";
  const Change = defineCommand("Change", z.object({ how: z.string(), password: secret(z.string().min(8)) }));
  const Changed = defineEvent("Changed", z.object({ hash: z.string() }));
  const login = defineAggregate({
    name: "login",
    commands: [Change],
    events: [Changed],
    id: () => "1",
    initial: "",
    decide: {
      Change: (_, { how, password }) => {
        if (how === "throw") throw new Error(`Weak: ${password.reveal()}`);
        if (how === "reject") return reject("weak", `Weak: ${password.reveal()}`, [password.reveal()]);
        return [
          Changed({
            hash: how === "record" ? `plain:${password.reveal()}` : `${password} ${password.reveal().length}`,
          }),
        ];
      },
    },
    evolve: { Changed: (_, { hash }) => hash },
  });

  test.each([
    ["hash", "[secret] 21"],
    ["throw", "Weak: [secret]"],
    ["reject", "Weak: [secret]"],
    ["record", "holds a secret"],
  ])("reaches no store, fact or error when the handler does %s it", async (how, expected) => {
    const seen: unknown[] = [];
    const { engine, store, facts } = world(
      defineApp({ name: "a", handlers: [login], middleware: [{ before: (context) => void seen.push(context) }] }),
    );
    const outcome = await engine
      .dispatch(Change({ how, password: PASSWORD }), { idempotencyKey: "k" })
      .catch((error: unknown) => error);
    const everything = inspect([outcome, facts, seen, await dump(store)], { depth: 20, maxStringLength: null });
    expect(everything).toContain(expected);
    expect(everything).not.toContain(PASSWORD);
  });
});
