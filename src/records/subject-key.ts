import { joinKey, ONLY, type Slot } from "./keys.ts";

/** A forgotten subject keeps a record, so that a slow writer cannot give their data a new key. */
export type SubjectKey = { readonly id: string; readonly secret: string } | { readonly forgottenAt: number };

export function keySlot(tenant: string, subject: string): Slot<SubjectKey> {
  return { table: "keys", pk: joinKey("subject", tenant, subject), sk: ONLY };
}
