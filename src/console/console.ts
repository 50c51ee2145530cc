import { extname } from "node:path";
import type { Engine } from "../engine/engine-types.ts";
import { Problem, problemOf } from "../http/problems.ts";
import { isVarveError, messageOf } from "../values/errors.ts";
import { type Assets, loadAssets } from "./assets.ts";
import { CONSOLE_HEADER } from "./contract.ts";
import { actionsOf, type Routes, readsOf } from "./routes.ts";

export interface ConsoleOptions {
  /** Says which data this is, such as the name of a stack. */
  readonly label?: string | undefined;
}

const POLICY = [
  "default-src 'none'",
  ...["script", "style", "img", "connect"].map((kind) => `${kind}-src 'self'`),
  ...["base-uri", "form-action", "frame-ancestors"].map((directive) => `${directive} 'none'`),
  // With this the browser itself refuses to turn any text into markup.
  "require-trusted-types-for 'script'",
].join("; ");

const HEADERS = {
  "Content-Security-Policy": POLICY,
  "Cross-Origin-Resource-Policy": "same-origin",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "same-origin",
  "Cache-Control": "no-store",
};

const MEDIA_TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
  ".txt": "text/plain",
};

/** The public API hides what a store or a handler said. An operator needs it, and could read the log anyway. */
function problemFor(error: unknown): Problem {
  const problem = problemOf(error);
  return problem.status < 500
    ? problem
    : new Problem(isVarveError(error) ? error.code : problem.code, messageOf(error));
}

/**
 * Serves the console under `/console`. It asks for no token, so it belongs behind the loopback server only.
 *
 * @example const { url } = await serve(createConsole(engine, { label: "Bank" }), { port: 3000 });
 */
export function createConsole(
  engine: Engine,
  { label }: ConsoleOptions = {},
): { fetch(request: Request): Promise<Response> } {
  const routes = new Map<string, Routes<Record<string, unknown>>>([
    ["GET", readsOf(engine, label)],
    ["POST", actionsOf(engine)],
  ]);
  let assets: Promise<Assets> | undefined;

  async function file(name: string): Promise<Response | undefined> {
    assets ??= loadAssets().catch((error: unknown) => {
      assets = undefined;
      throw error;
    });
    const text = (await assets).get(name);
    if (text === undefined) return undefined;
    return new Response(text, { headers: { "Content-Type": `${MEDIA_TYPES[extname(name)]}; charset=utf-8` } });
  }

  async function call(request: Request, name: string, search: URLSearchParams): Promise<Response | undefined> {
    const known = routes.get(request.method) ?? {};
    if (!Object.hasOwn(known, name)) return undefined;
    if (!request.headers.has(CONSOLE_HEADER))
      throw new Problem("forbidden", "Only the console's own page may call this.");
    return Response.json((await known[name]?.(Object.fromEntries(search), request)) ?? {});
  }

  async function answer(request: Request): Promise<Response> {
    const { pathname, searchParams } = new URL(request.url);
    const [found, api, name] = /^\/console(?:\/(api\/)?(.*))?$/.exec(pathname) ?? [];
    const wantsFile = found && !api && (request.method === "GET" || request.method === "HEAD");
    const response = await (wantsFile ? file(name || "index.html") : api && call(request, name ?? "", searchParams));
    if (response) return response;
    throw new Problem("not-found", `The console has nothing at ${request.method} ${pathname}. Open /console.`);
  }

  return {
    async fetch(request) {
      const response = await answer(request).catch((error: unknown) => problemFor(error).toResponse());
      for (const [name, value] of Object.entries(HEADERS)) response.headers.set(name, value);
      return response;
    },
  };
}
