import type { DataOf, EventType, Message, MessageOf } from "./message.ts";

export interface Upcaster {
  readonly from: readonly EventType[];
  readonly to: readonly EventType[];
  readonly upcast: (...data: unknown[]) => readonly Message<"event">[];
}

/**
 * Defines how old stored events read today. The store is never changed. With several events in `from`, it takes
 * them where they follow one another in a commit. It returns any number of events, so it can rename, split, merge
 * or drop. What it returns is upcast again if another upcaster takes it.
 *
 * @example
 * const toCents = defineUpcaster({
 *   from: [DepositedV1],
 *   to: [Deposited],
 *   upcast: ({ dollars }) => [Deposited({ cents: dollars * 100 })],
 * });
 */
export function defineUpcaster<
  const From extends readonly [EventType, ...EventType[]],
  To extends EventType = never,
>(spec: {
  readonly from: From;
  readonly to: readonly To[];
  readonly upcast: NoInfer<
    (...data: { -readonly [Index in keyof From]: DataOf<From[Index]> }) => readonly MessageOf<To>[]
  >;
}): Upcaster {
  return spec as unknown as Upcaster;
}
