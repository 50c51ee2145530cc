import type { Json } from "../values/json.ts";
import { joinKey, ONLY, type Slot } from "./keys.ts";
import type { Cause, Sealed, StoredMessage } from "./message.ts";

export interface IssuedCommand {
  readonly command: StoredMessage;
  readonly cause: Cause;
}

export interface PendingTimeout {
  readonly key: string;
  readonly taskId: string;
  readonly due: number;
}

/** State is kept as `fields` when its process has a schema, and otherwise in the state codec as `value`. */
export type ProcessState = { readonly version: number } & ({ readonly value: Json } | { readonly fields: Sealed });

export interface ProcessInstance {
  /** Missing while it is the initial state, and once the instance has ended. */
  readonly state?: ProcessState | undefined;
  readonly ended: boolean;
  readonly timeouts: readonly PendingTimeout[];
  /** Whether one of its commands is a task now. The rest wait in `queue`, which is what keeps their order. */
  readonly busy: boolean;
  readonly queue: readonly IssuedCommand[];
}

export function processSlot(tenant: string, key: string, id: string): Slot<ProcessInstance> {
  return { table: "state", pk: joinKey("process", tenant, key, id), sk: ONLY };
}
