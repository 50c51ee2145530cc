import type { Issue } from "../../../values/errors.ts";
import { type Actions, CONSOLE_HEADER, type Query, type Reads, type Wire } from "../../contract.ts";
import { currentAddress, searchOf } from "./address.ts";

export interface Problem {
  readonly code: string;
  readonly detail: string;
  readonly errors?: readonly Issue[];
}

/** A request never throws. It gives one of these. */
export type Answer<T> = { data: T; problem?: undefined } | { data?: undefined; problem: Problem };

const UNREACHABLE: Problem = { code: "unreachable", detail: "Check that Varve is still running in your terminal." };

async function request<T>(name: string, query: Query, init: RequestInit): Promise<Answer<T>> {
  try {
    const search = searchOf({ tenant: currentAddress().query.tenant, ...query });
    const headers = { [CONSOLE_HEADER]: "1", "content-type": "application/json" };
    const response = await fetch(`/console/api/${name}${search}`, { ...init, headers });
    // What stands in front of the console, such as the check of its key, may refuse in plain text.
    if (!response.headers.get("content-type")?.includes("json"))
      return { problem: { code: "refused", detail: await response.text() } };
    const body: unknown = await response.json();
    return response.ok ? { data: body as T } : { problem: body as Problem };
  } catch {
    return { problem: UNREACHABLE };
  }
}

export function read<Name extends keyof Reads>(name: Name, query: Query = {}): Promise<Answer<Wire<Reads[Name]>>> {
  return request(name, query, {});
}

export function act<Name extends keyof Actions>(
  name: Name,
  query: Query,
  body: unknown = {},
): Promise<Answer<Wire<Actions[Name]>>> {
  return request(name, query, { method: "POST", body: JSON.stringify(body) });
}
