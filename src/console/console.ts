import { Hono } from "hono";
import type { Engine } from "../engine/engine-types.ts";
import { messageFlow } from "../tools/graph.ts";

export interface ConsoleOptions {
  /** Says which data this is, such as the name of a stack. */
  readonly label?: string | undefined;
}

/** Serves the console under `/console`. It has no auth of its own, so put it behind the loopback server only. */
export function createConsole(
  engine: Engine,
  { label }: ConsoleOptions = {},
): { fetch(request: Request): Promise<Response> } {
  const routes = new Hono();
  routes.get("/console/api/app", (c) => c.json({ name: engine.app.name, label, flow: messageFlow(engine.app) }));
  return { fetch: async (request) => routes.fetch(request) };
}
