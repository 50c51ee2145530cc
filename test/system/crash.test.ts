import { execFile } from "node:child_process";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import type { App } from "varve";
import { openLocal } from "varve/local";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import bank from "../../examples/bank/app.ts";
import ledger, { Post } from "./crash-ledger.ts";
import { eventually, MAIN, post, startDev } from "./dev-server.ts";
import { builtCopy, succeed } from "./package-copy.ts";

let copy: string;

beforeAll(() => {
  copy = builtCopy();
});
afterAll(() => rmSync(copy, { recursive: true, force: true }));

const range = (length: number) => Array.from({ length }, (_, index) => index);
const sum = (amounts: number[]) => amounts.reduce((total, amount) => total + amount, 0);

/** Reads the store beside the server, and does none of its work. */
async function observer<A extends App>(app: A, data: string) {
  const engine = await openLocal(app, { path: join(copy, data), background: false });
  onTestFinished(() => engine.close());
  return engine;
}

/** A dev server that can be killed and started again, with a client that repeats a request until it is answered. */
async function killable(words: string[], env?: NodeJS.ProcessEnv) {
  let dev = await startDev(copy, words, env);
  let keys = 0;
  return {
    dev: () => dev,
    async kill() {
      process.kill(dev.serverPid(), "SIGKILL");
      await dev.finished;
    },
    async restart() {
      dev = await startDev(copy, words, env);
    },
    async send(command: string, body: object) {
      const headers = { "Idempotency-Key": `key-${keys++}` };
      const status = await eventually(async () => {
        const response = await post(dev.url, command, body, headers);
        await response.text();
        if (response.status === 503) throw new Error("The server is busy.");
        return response.status;
      });
      expect(status).toBe(200);
    },
  };
}

test("after kill -9 under load, every acknowledged command is there and the views catch up", async () => {
  const server = await killable(["--data", "load"]);
  const accounts = range(8).map((index) => `a${index}`);
  await Promise.all(accounts.map((accountId) => server.send("OpenAccount", { accountId, owner: "Ada" })));
  const acknowledged: { accountId: string; version: number; amount: number }[] = [];
  let amounts = 0;
  const writers = [...accounts, ...accounts].map(async (accountId) => {
    for (;;) {
      const amount = ++amounts;
      const reply = post(server.dev().url, "Deposit", { accountId, amount }).then((response) => response.json());
      const answer = await reply.catch(() => undefined);
      if (!answer) return;
      acknowledged.push({ accountId, version: answer.version, amount });
    }
  });
  await eventually(() => expect(acknowledged.length).toBeGreaterThan(400));
  await server.kill();
  await Promise.all(writers);
  await server.restart();

  const store = await observer(bank, "load");
  const stored = new Map<string, number>();
  for (const accountId of accounts) {
    for await (const { version, data } of store.read("account", accountId, { from: 2 })) {
      stored.set(`${accountId}@${version}`, data.amount);
    }
  }
  const lost = acknowledged.filter(
    ({ accountId, version, amount }) => stored.get(`${accountId}@${version}`) !== amount,
  );
  expect(lost).toEqual([]);
  expect(new Set(stored.values()).size).toBe(stored.size);
  await eventually(async () => {
    expect(await server.dev().get("/views/totals/all")).toEqual({ balance: sum([...stored.values()]) });
    for (const id of accounts) {
      expect(await server.dev().get(`/views/balances/${id}`)).toEqual((await store.load("account", id)).state);
    }
    expect(await store.feed.lastNumber()).toBe(stored.size + accounts.length);
  });
});

test("300 concurrent transfers all end, with the total unchanged, though the server is killed three times", async () => {
  const server = await killable(["--data", "transfers"]);
  const store = await observer(bank, "transfers");
  const accounts = range(10).map((index) => `a${index}`);
  for (const accountId of accounts) {
    await server.send("OpenAccount", { accountId, owner: "Ada" });
    await server.send("Deposit", { accountId, amount: 100 });
  }
  const transfers = range(300).map((index) => ({
    transferId: `t${index}`,
    from: `a${index % 10}`,
    to: index % 23 === 0 ? "missing" : `a${(index + 1 + ((index * 7) % 9)) % 10}`,
    amount: 1 + ((index * 37) % 41),
  }));
  const all = async () => {
    const found = transfers.map(({ transferId }) => store.load("transfer", transferId).catch(() => undefined));
    return (await Promise.all(found)).map((loaded) => loaded?.state.status);
  };
  const ended = async () => (await all()).filter((status) => status === "completed" || status === "failed").length;

  // The kills follow the accounts' progress, so that each falls while money is on its way.
  const moves = async () =>
    sum(await Promise.all(accounts.map(async (id) => (await store.load("account", id)).version - 2)));
  const sending = Promise.all(transfers.map((transfer) => server.send("Transfer", transfer)));
  for (const more of [5, 40, 40]) {
    const target = (await moves()) + more;
    await expect.poll(moves, { timeout: 90_000, interval: 5 }).toBeGreaterThanOrEqual(target);
    await server.kill();
    expect(await ended()).toBeLessThan(300);
    await server.restart();
  }
  await sending;
  await eventually(async () => expect(await ended()).toBe(300));

  const statuses = await all();
  expect(new Set(statuses)).toEqual(new Set(["completed", "failed"]));
  const completed = transfers.filter((_, index) => statuses[index] === "completed");
  const balances: number[] = [];
  for (const id of accounts) {
    let balance = 0;
    for await (const { type, data } of store.read("account", id, { from: 2 })) {
      balance += type === "AccountDebited" ? -data.amount : data.amount;
      expect(balance).toBeGreaterThanOrEqual(0);
    }
    const moved = completed.map(({ from, to, amount }) => (to === id ? amount : from === id ? -amount : 0));
    expect(balance).toBe(100 + sum(moved));
    await eventually(async () => expect((await server.dev().get(`/views/balances/${id}`)).balance).toBe(balance));
    balances.push(balance);
  }
  expect(sum(balances)).toBe(1000);
  await eventually(async () => expect(await server.dev().get("/views/totals/all")).toEqual({ balance: 1000 }));
  expect((await store.admin.parked()).items).toEqual([]);
});

test("a projection rebuilt over 100,000 events, under live writes and through a kill, equals a live one", async ({
  annotate,
}) => {
  const [BOOKS, EVENTS, PER_COMMIT, HEAP_MB] = [1000, 100_000, 4, 96];
  const store = await observer(ledger, "rebuild");
  await store.settle();
  for (const round of range(EVENTS / BOOKS / PER_COMMIT)) {
    const amounts = (book: number) => range(PER_COMMIT).map((index) => book + round * 7 + index);
    await Promise.all(range(BOOKS).map((book) => store.dispatch(Post({ bookId: `b${book}`, amounts: amounts(book) }))));
  }
  await store.settle();
  cpSync(join(import.meta.dirname, "crash-ledger.ts"), join(copy, "ledger.ts"));
  const words = ["--app", "ledger.ts", "--data", "rebuild"];
  const server = await killable(words, { NODE_OPTIONS: `--max-old-space-size=${HEAP_MB}` });
  const status = async () => (await store.admin.status()).find(({ name }) => name === "rebuilt");

  let [running, written] = [true, 0];
  const meanwhile = async (step: () => Promise<void>) => {
    for (; running; await setTimeout(10)) await step();
  };
  const counts: number[] = [];
  const traffic = Promise.all([
    meanwhile(() => server.send("Post", { bookId: `b${(written * 389) % (BOOKS + 50)}`, amounts: [++written] })),
    meanwhile(async () => void counts.push((await store.view("rebuilt").get("all"))?.events ?? 0)),
  ]);
  onTestFinished(() => void (running = false));
  await succeed(process.execPath, [MAIN, "rebuild", "rebuilt", "--no-wait", ...words], { cwd: copy });
  await eventually(async () => expect((await status())?.building?.events).toBeGreaterThan(EVENTS / 4));
  await server.kill();
  const killedAt = (await status())?.building?.events ?? EVENTS;
  expect(killedAt).toBeLessThan(EVENTS * 0.75);
  await server.restart();

  const residentMb = new Map<number, number>();
  await eventually(async () => {
    const { building, generation } = (await status()) ?? {};
    if (building && !residentMb.has(building.events)) {
      expect(building.events).toBeGreaterThanOrEqual(killedAt);
      const { stdout } = await promisify(execFile)("ps", ["-o", "rss=", "-p", String(server.dev().serverPid())]);
      residentMb.set(building.events, Math.round(Number(stdout) / 1024));
    }
    expect(generation).toBe(2);
  }, 200_000);
  running = false;
  await traffic;

  expect(written).toBeGreaterThan(10);
  expect(Math.min(...new Set(counts))).toBeGreaterThanOrEqual(EVENTS);
  expect(counts.filter((count, index) => count < (counts[index - 1] ?? 0))).toEqual([]);
  const documents = async (name: string) => {
    const first = await store.view(name).list({ limit: 1000 });
    return [...first.items, ...(await store.view(name).list({ limit: 1000, cursor: first.next ?? "" })).items];
  };
  await eventually(async () => {
    expect((await store.view("live").get("all"))?.events).toBe(EVENTS + written);
    expect(await documents("rebuilt")).toEqual(await documents("live"));
  });

  // The heap's limit is the hard bound. This catches growth outside it, once the process has warmed up.
  const warm = [...residentMb.values()].slice(Math.floor(residentMb.size / 3));
  await annotate(`${written} live writes. Resident MB by events read: ${JSON.stringify([...residentMb])}`);
  expect(Math.max(...warm) - (warm[0] ?? Number.NaN)).toBeLessThan(64);
});
