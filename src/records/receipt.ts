import type { Rejection } from "../definitions/rejection.ts";
import { joinKey, ONLY, type Slot } from "./keys.ts";

export type ReceiptOutcome =
  /** For each command, its stream's version before and after. */
  | { readonly status: "accepted"; readonly versions: readonly (readonly [number, number])[] }
  /** `index` is the rejected command's place among those that were sent together. */
  | { readonly status: "rejected"; readonly index: number; readonly rejection: Rejection }
  | { readonly status: "queued"; readonly id: string };

/** What came of the request that first used an idempotency key. */
export interface Receipt {
  /** A hash of the commands, less their secrets. */
  readonly fingerprint: string;
  readonly correlationId: string;
  readonly keptUntil: number;
  readonly outcome: ReceiptOutcome;
}

export function receiptSlot(tenant: string, key: string): Slot<Receipt> {
  return { table: "state", pk: joinKey("receipt", tenant, key), sk: ONLY };
}
