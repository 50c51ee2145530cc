import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { VarveError } from "../values/errors.ts";
import { checkCount } from "../values/ids.ts";
import { type CorsOptions, originMatcher } from "./cors.ts";
import { malformed, Problem, problemOf } from "./problems.ts";

export interface ServeOptions {
  /** With 0, a free port is chosen. */
  readonly port: number;
  /** The other sites whose requests are let through. Give `createApi` the same. */
  readonly cors?: CorsOptions | undefined;
}

export interface Server {
  /** Such as `http://127.0.0.1:3000`. */
  readonly url: string;
  /** Ends event streams, lets other requests finish, and stops listening. */
  close(): Promise<void>;
}

const LOOPBACK = /^(127\.0\.0\.1|\[::1\]|([a-z0-9-]+\.)*localhost\.?)(:\d+)?$/i;
/** How long requests under way get to finish, so that a stalled upload cannot keep the server open. */
const CLOSING_LIMIT = 10_000;

/** Any web page can send requests to loopback: straight, which shows in Origin, or by DNS rebinding, in Host. */
function refusal({ headers }: Request, allows: (origin: string) => boolean): Problem | undefined {
  const [host, origin] = [headers.get("Host") ?? "", headers.get("Origin")];
  if (!LOOPBACK.test(host)) {
    return new Problem("forbidden", `This server answers to localhost and 127.0.0.1, not to the Host "${host}".`);
  }
  if (origin === null || origin === `http://${host.toLowerCase()}` || allows(origin)) return undefined;
  return new Problem("forbidden", `Requests from the Origin "${origin}" are refused. Allow it with the CORS option.`);
}

/**
 * Serves a handler on 127.0.0.1, and refuses requests that other sites' pages send.
 *
 * @example const { url, close } = await serve(createApi(engine, { auth: "none" }), { port: 3000 });
 */
export async function serve(
  handler: { fetch(request: Request): Response | Promise<Response> },
  { port, cors }: ServeOptions,
): Promise<Server> {
  checkCount(port, "A port", 0, 65_535);
  const allows = originMatcher(cors);
  const streams = new Set<ServerResponse>();
  let closing: Promise<void> | undefined;
  const listener = getRequestListener(
    async (request, bindings) => {
      const outgoing = bindings.outgoing as ServerResponse;
      const response = refusal(request, allows)?.toResponse() ?? (await handler.fetch(request));
      // A connection that is kept alive would hold the server open.
      outgoing.once("finish", () => closing && outgoing.req.socket.end());
      if (response.headers.get("Content-Type")?.startsWith("text/event-stream")) {
        streams.add(outgoing.once("close", () => streams.delete(outgoing)));
        if (closing) outgoing.destroy();
      }
      return response;
    },
    {
      overrideGlobalObjects: false,
      errorHandler: (error) =>
        ((error as Error).name === "RequestError"
          ? malformed("The URL or the Host is not valid.")
          : problemOf(error)
        ).toResponse(),
    },
  );
  const server = createServer(listener).listen(port, "127.0.0.1");
  await once(server, "listening").catch((cause: NodeJS.ErrnoException) => {
    const reason = { EADDRINUSE: "is in use", EACCES: "needs privileges" }[cause.code ?? ""];
    throw reason ? new VarveError("invalid-input", `Port ${port} ${reason}. Choose another.`, { cause }) : cause;
  });
  const close = async (): Promise<void> => {
    const closed = once(server.close(), "close");
    for (const stream of streams) stream.destroy();
    const timer = setTimeout(() => server.closeAllConnections(), CLOSING_LIMIT);
    await closed;
    clearTimeout(timer);
  };
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close() {
      closing ??= close();
      return closing;
    },
  };
}
