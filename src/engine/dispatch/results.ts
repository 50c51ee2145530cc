import type { Rejection } from "../../definitions/rejection.ts";
import type { Accepted, Rejected } from "../../definitions/result.ts";
import type { Outcome } from "./execution.ts";
import type { Order } from "./order.ts";

export function rejected(
  { handler, stream }: Order,
  rejection: Rejection,
  correlationId: string,
  replayed = false,
): Rejected {
  return { status: "rejected", aggregate: handler.name, id: stream.id, rejection, correlationId, replayed };
}

/** One result for each order. A rejection is the result of them all. */
export function resultsOf(orders: readonly Order[], outcome: Outcome, correlationId: string): (Accepted | Rejected)[] {
  if ("rejection" in outcome) {
    return orders.map(() => rejected(orders[outcome.index] as Order, outcome.rejection, correlationId));
  }
  return outcome.effects.map(({ target, before, after, events }) => ({
    status: "accepted",
    aggregate: target.aggregate.name,
    id: target.stream.id,
    version: after.head.version,
    events,
    before: before.state,
    state: after.state,
    pending: [],
    correlationId,
    replayed: false,
  }));
}
