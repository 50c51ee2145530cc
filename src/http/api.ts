import { randomUUID } from "node:crypto";
import { Hono } from "hono/tiny";
import type { Engine } from "../engine/engine-types.ts";
import { logObserver } from "../observability/logs.ts";
import type { Duration } from "../values/duration.ts";
import { messageOf } from "../values/errors.ts";
import { type Auth, authenticator } from "./auth/authentication.ts";
import { type CorsOptions, corsHeaders, originMatcher } from "./cors.ts";
import { problemOf } from "./problems.ts";
import { aggregateRoutes } from "./routes/aggregates.ts";
import { commandRoutes } from "./routes/commands.ts";
import { viewRoutes } from "./routes/views.ts";

export interface ApiOptions {
  readonly auth: Auth;
  readonly cors?: CorsOptions | undefined;
  readonly longPoll?: Duration | undefined;
  /** With false there are no `/admin` routes, and no event can be replaced. */
  readonly admin?: boolean | undefined;
}

export interface Api {
  fetch(request: Request): Promise<Response>;
}

export function createApi(engine: Engine, { auth, cors, admin = true }: ApiOptions): Api {
  const authenticate = authenticator(engine.app, auth, admin);
  const allows = originMatcher(cors);
  const log = logObserver(engine.app, "warn");
  const report = (error: unknown): void => log({ kind: "warning", message: messageOf(error), error });
  const hono = new Hono();
  hono.get("/health", () => Response.json({ status: "ok" }));
  for (const { method, path, handle } of [...commandRoutes, ...aggregateRoutes, ...viewRoutes]) {
    hono.on(method, path, async ({ req }) =>
      handle({
        engine,
        request: req.raw,
        query: new URL(req.url).searchParams,
        access: await authenticate(req.raw),
        correlationId: randomUUID(),
        param: (name) => req.param(name) ?? "",
        report,
      }),
    );
  }
  hono.onError((error) => problemOf(error).toResponse());
  return {
    async fetch(request) {
      const response = await hono.fetch(request);
      for (const [name, value] of Object.entries(corsHeaders(allows, request))) response.headers.set(name, value);
      return response;
    },
  };
}
