import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { defineApp, defineProcess, defineTimeout } from "varve";
import { type LocalOptions, openLocal } from "varve/local";
import { expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { Add, Added, add, counter, tally } from "../engine/counter.ts";

const Echo = defineTimeout("Echo", z.object({}));
const echo = defineProcess({
  name: "echo",
  events: [Added],
  commands: [Add],
  timeouts: [Echo],
  route: (_, { id }) => (id === "in" ? id : undefined),
  on: { Added: () => ({ schedule: [{ timeout: Echo({}), after: 50 }] }), Echo: () => ({ commands: [add("out", 7)] }) },
});
const app = defineApp({ name: "a", handlers: [counter, tally, echo] });
const PATIENT = { timeout: 20_000 };

function folder() {
  const path = mkdtempSync(join(tmpdir(), "varve-"));
  onTestFinished(() => rmSync(path, { recursive: true }));
  return async (options?: LocalOptions) => {
    const engine = await openLocal(app, { path, ...options });
    onTestFinished(engine.close);
    return engine;
  };
}

test("consumers and timeouts run in the background, and no timeout fires early", async () => {
  const engine = await folder()();
  await engine.dispatch(add("in", 1));
  await vi.waitFor(async () => expect(await engine.view(tally).get("*")).toEqual([8]), PATIENT);
  await engine.settle();
  const [first, second] = (await engine.feed.read()).events.map(({ time }) => time.getTime()) as [number, number];
  expect(second - first).toBeGreaterThanOrEqual(50);
});

test("a running engine takes up what another wrote to the same folder", async () => {
  const open = folder();
  const [server, script] = [await open(), await open({ background: false })];
  await script.dispatch(add("in", 1));
  await vi.waitFor(async () => expect(await server.view(tally).get("out")).toEqual([7]), PATIENT);
});

test("work that was left when the engine closed is done when it opens again", async () => {
  const open = folder();
  const first = await open({ background: false });
  await first.dispatch(add("in", 1), { wait: [echo] });
  await first.close();
  const second = await open();
  await vi.waitFor(async () => expect(await second.view(tally).get("*")).toEqual([8]), PATIENT);
});

test("engines in memory share nothing", async () => {
  const [a, b] = [await openLocal(app, { path: ":memory:" }), await openLocal(app, { path: ":memory:" })];
  await a.dispatch(add("c", 1));
  await expect(b.load(counter, "c")).rejects.toMatchObject({ code: "instance-not-found" });
  await Promise.all([a.close(), b.close()]);
});
