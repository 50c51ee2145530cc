import type { Engine } from "../engine/engine-types.ts";
import type { Access } from "./auth/access.ts";

/** One request, from a caller who has been authenticated. */
export interface Call {
  readonly engine: Engine;
  readonly request: Request;
  readonly query: URLSearchParams;
  readonly access: Access;
  readonly correlationId: string;
  /** A segment of the path, decoded. */
  param(name: string): string;
  /** Logs a fault that comes too late to be the response. */
  report(error: unknown): void;
}

export interface Route {
  readonly method: "GET" | "POST" | "PUT" | "DELETE";
  readonly path: string;
  handle(call: Call): Promise<Response>;
}
