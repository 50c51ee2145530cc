import { Hono } from "hono/tiny";
import type { Engine } from "../engine/engine-types.ts";
import { type Duration, milliseconds } from "../values/duration.ts";
import { type Auth, authenticator } from "./auth/authentication.ts";
import { type CorsOptions, corsHeaders, originMatcher } from "./cors.ts";
import { type Exchange, exchanger } from "./exchange.ts";
import { Problem } from "./problems.ts";
import type { Route } from "./route.ts";
import { adminRoutes } from "./routes/admin.ts";
import { aggregateRoutes } from "./routes/aggregates.ts";
import { collectRoutes } from "./routes/collect.ts";
import { commandRoutes } from "./routes/commands.ts";
import { feedRoutes } from "./routes/feed.ts";
import { viewRoutes } from "./routes/views.ts";

export interface ApiOptions {
  readonly auth: Auth;
  /** Without it, no other site's page can read a response. */
  readonly cors?: CorsOptions | undefined;
  /** For a host that cannot stream. `/sse` then ends once it has events to give, or after this long. */
  readonly longPoll?: Duration | undefined;
  /** With false there are no `/admin` routes, and no event can be replaced. Set it on a public API with no auth. */
  readonly admin?: boolean | undefined;
}

export interface Api {
  fetch(request: Request): Promise<Response>;
}

function routesOf({ app }: Engine, { longPoll, admin = true }: ApiOptions): Route[] {
  const wait = longPoll === undefined ? undefined : milliseconds(longPoll);
  return [
    ...commandRoutes,
    ...aggregateRoutes,
    ...viewRoutes,
    ...(app.cloudEvents ? [...collectRoutes, ...feedRoutes(wait)] : []),
    ...(admin ? adminRoutes : []),
  ];
}

/**
 * Makes the HTTP API of what an app exposes, as a handler of standard requests.
 *
 * @example
 * const api = createApi(engine, { auth: { jwt: { issuer: "https://id.example.com", audience: "bank" } } });
 * const response = await api.fetch(new Request("http://localhost/health"));
 */
export function createApi(engine: Engine, options: ApiOptions): Api {
  const { auth, cors, admin = true } = options;
  const authenticate = authenticator(engine.app, auth, admin);
  const allows = originMatcher(cors);
  const exchange = exchanger(engine.app);
  // The path is routed as it was sent and each segment is decoded once, so an id can hold "/" or "%".
  const hono = new Hono<{ Bindings: Exchange }>({ getPath: ({ url }) => new URL(url).pathname });
  let description: object | undefined;

  hono.get("/health", () => Response.json({ status: "ok" }));
  hono.get("/openapi.json", async () => {
    // Few requests ask for this, so a cold start does not load it.
    const { openApiDocument } = await import("./openapi/document.ts");
    description ??= openApiDocument(engine.app, { bearer: typeof auth === "object" && "jwt" in auth, admin });
    return Response.json(description);
  });
  for (const { method, path, handle } of routesOf(engine, options)) {
    hono.on(method, path, async ({ req, env }) => {
      const access = await authenticate(req.raw);
      return handle({ ...env, engine, access, request: req.raw, param: (name) => req.param(name) ?? "" });
    });
  }
  // Each path has one method, so whatever reaches a second handler for it came with another.
  for (const { method, path } of [...hono.routes]) hono.all(path, ({ req }) => otherMethod(req.method, method));
  hono.notFound(() => {
    throw new Problem("unknown-route", "There is no such route. /openapi.json lists them all.");
  });
  hono.onError((error) => {
    throw error;
  });

  return {
    async fetch(request) {
      const response = await exchange(request, (bindings) => hono.fetch(request, bindings));
      if (cors) for (const header of Object.entries(corsHeaders(allows, request))) response.headers.set(...header);
      return response;
    },
  };
}

function otherMethod(given: string, method: string): Response {
  const headers = { Allow: method === "GET" ? "GET, HEAD, OPTIONS" : `${method}, OPTIONS` };
  if (given === "OPTIONS") return new Response(null, { status: 204, headers });
  throw new Problem("method-not-allowed", `This route takes ${method}, not ${given}.`, { headers });
}
