import { context, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { defineAggregate, defineApp, defineCommand, defineProcess, type LogEntry, personal } from "varve";
import { openLocal } from "varve/local";
import { expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { Add, Added, add, counter, tally, tallyOf } from "../engine/counter.ts";

const IN_MEMORY = { path: ":memory:", background: false };

test("logs carry correlation ids and descriptions, and no payload, metadata or personal data", async () => {
  const Greet = defineCommand("Greet", z.object({ id: z.string(), name: personal(z.string(), "id") }), {
    describe: ({ id, name }) => `greet ${id} as ${JSON.stringify(name)}`,
  });
  const greeter = defineAggregate({
    name: "greeter",
    commands: [Greet],
    events: [],
    id: ({ id }) => id,
    initial: 0,
    decide: { Greet: () => [] },
    evolve: {},
  });
  const broken = tallyOf({ onFailure: { attempts: 1 } }, () => Promise.reject(new Error("Broken.")));
  const entries: LogEntry[] = [];
  const engine = await openLocal(
    defineApp({ name: "a", handlers: [counter, greeter, broken], logger: (entry) => entries.push(entry) }),
    IN_MEMORY,
  );
  await engine.dispatch(Add({ id: "c", amounts: [1], note: "private" }), {
    correlationId: "order",
    metadata: { by: "private" },
    tenant: "t",
  });
  await engine.dispatch(add("d", -1));
  await engine.dispatch(Greet({ id: "u1", name: "private" }));
  await engine.settle();
  expect(entries).toMatchObject([
    {
      level: "info",
      app: "a",
      message: "Add accepted",
      handler: "counter",
      id: "c",
      tenant: "t",
      version: 1,
      correlationId: "order",
    },
    { level: "info", message: "Add rejected", code: "negative" },
    { description: 'greet u1 as {"erased":true}' },
    {
      level: "error",
      message: "tally failed on counter/c at version 1, and will park it",
      correlationId: "order",
      stack: expect.stringContaining("Broken."),
    },
  ]);
  expect(JSON.stringify(entries)).not.toContain("private");
});

test("a logger that throws fails no command, and an unknown level is refused", async () => {
  const app = defineApp({ name: "a", handlers: [counter], logger: () => JSON.parse("{") });
  expect(await (await openLocal(app, IN_MEMORY)).dispatch(add("c", 1))).toMatchObject({ status: "accepted" });
  vi.stubEnv("VARVE_LOG_LEVEL", "loud");
  onTestFinished(() => void vi.unstubAllEnvs());
  await expect(openLocal(app, IN_MEMORY)).rejects.toThrow('VARVE_LOG_LEVEL is "loud"');
});

test("with a provider, each step and each issued command is linked to the span that caused it", async () => {
  const exporter = new InMemorySpanExporter();
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }));
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  onTestFinished(() => {
    trace.disable();
    context.disable();
  });
  const copy = defineProcess({
    name: "copy",
    events: [Added],
    commands: [Add],
    route: (_, { id }) => (id === "in" ? id : []),
    on: { Added: () => ({ commands: [add("out", 1)] }) },
  });
  const engine = await openLocal(defineApp({ name: "a", handlers: [counter, tally, copy] }), IN_MEMORY);
  await engine.dispatch(add("in", 1));
  await engine.settle();
  const spans = exporter.getFinishedSpans();
  const [first, second] = spans.filter(({ name }) => name === "dispatch Add");
  const linkedToFirst = spans.filter(({ links }) =>
    links.some((link) => link.context.spanId === first?.spanContext().spanId),
  );
  expect(first?.attributes).toMatchObject({ "varve.handler": "counter", "varve.id": "in" });
  expect(linkedToFirst.map(({ name }) => name).sort()).toEqual([
    "command copy",
    "dispatch Add",
    "step $feed",
    "step copy",
    "step tally",
  ]);
  expect(second?.parentSpanContext?.spanId).toBe(
    spans.find(({ name }) => name === "command copy")?.spanContext().spanId,
  );
});
