import { canonicalJson, type Json, type JsonObject } from "../values/json.ts";
import type { Change } from "./contract.ts";

function sameShape(before: Json | undefined, after: Json | undefined): boolean {
  const nested = (value: Json | undefined): boolean => typeof value === "object" && value !== null;
  return nested(before) && nested(after) && Array.isArray(before) === Array.isArray(after);
}

/** The innermost fields that differ between two states, each under its dotted path. */
export function changesBetween(before: Json | undefined, after: Json | undefined, path: string[] = []): Change[] {
  if (!sameShape(before, after))
    return canonicalJson(before) === canonicalJson(after) ? [] : [{ path: path.join("."), before, after }];
  const was = new Map(Object.entries(before as JsonObject));
  const now = new Map(Object.entries(after as JsonObject));
  return [...new Set([...was.keys(), ...now.keys()])].flatMap((key) =>
    changesBetween(was.get(key), now.get(key), [...path, key]),
  );
}
