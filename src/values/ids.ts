import { VarveError } from "./errors.ts";
import { kindOf } from "./json.ts";

export const MAX_ID_LENGTH = 256;
const MAX_TENANT_LENGTH = 64;

/** Returns `id` if it can name an instance, a document or a key. `what` names it in the error. */
export function checkId(id: unknown, what: string, limit: number = MAX_ID_LENGTH): string {
  const problem = problemWith(id, limit);
  if (problem === undefined) return id as string;
  throw new VarveError("invalid-input", `${what} must be 1 to ${limit} characters of Unicode, but ${problem}.`);
}

/** Data that belongs to no tenant is kept under the empty name. */
export function checkTenant(tenant: string | undefined): string {
  return tenant === undefined || tenant === "" ? "" : checkId(tenant, "A tenant", MAX_TENANT_LENGTH);
}

function problemWith(id: unknown, limit: number): string | undefined {
  if (typeof id !== "string") return `it is ${kindOf(id)}`;
  if (id === "") return "it is empty";
  if (id.length > limit && [...id].length > limit) return `it has ${[...id].length}`;
  return /\p{Surrogate}/u.test(id) ? "it holds half of a surrogate pair" : undefined;
}

/**
 * Joins several values into one id, with `:` between them. Different parts never give the same id.
 *
 * @example id: ({ warehouse, sku }) => compositeId(warehouse, sku)
 */
export function compositeId(...parts: readonly [string | number, ...(string | number)[]]): string {
  return parts.map((part) => String(part).replace(/[%:]/g, encodeURIComponent)).join(":");
}

export function checkCount(count: number, what: string, least: number, most: number = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(count) && count >= least && count <= most) return count;
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  throw new VarveError("invalid-input", `${what} must be a whole number ${range}, but it is ${count}.`);
}
