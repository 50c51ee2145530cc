import type { Json } from "../values/json.ts";

/** The domain's "no". It is an outcome and not a fault, so it is returned and never thrown. */
export interface Rejection {
  readonly kind: "rejection";
  readonly code: string;
  readonly message: string;
  readonly details?: Json;
}

/**
 * Refuses a command. `code` is for programs, and `message` is for people.
 *
 * @example return reject("insufficient-funds", `The balance is ${balance}.`, { balance });
 */
export function reject(code: string, message: string = code, details?: Json): Rejection {
  return details === undefined ? { kind: "rejection", code, message } : { kind: "rejection", code, message, details };
}

export function isRejection(value: unknown): value is Rejection {
  return (value as Partial<Rejection> | null | undefined)?.kind === "rejection";
}
