import type { Conflict, Item, Key, Table, Write } from "../ports/store.ts";
import { keyOf } from "../ports/store-limits.ts";

/** Judges every condition of a batch against what is stored, for a store that has no conditional write of its own. */
export function conflictsOf(writes: readonly Write[], read: (table: Table, key: Key) => Item | undefined): Conflict[] {
  const conflicts: Conflict[] = [];
  writes.forEach((write, index) => {
    if (write.if === undefined) return;
    const found = read(write.table, keyOf(write));
    const holds = write.if === "absent" ? found === undefined : found?.tag === write.if.tag;
    if (!holds) conflicts.push({ index, found });
  });
  return conflicts;
}
