import type { DispatchContext } from "../../definitions/middleware.ts";
import type { Metadata } from "../../definitions/recorded-event.ts";
import { isRejection } from "../../definitions/rejection.ts";
import type { DispatchResult } from "../../definitions/result.ts";
import type { Cause } from "../../records/message.ts";
import { messageOf, VarveError } from "../../values/errors.ts";
import { freeze } from "../../values/freeze.ts";
import { isPlainObject, toJson } from "../../values/json.ts";
import type { Core } from "../core.ts";
import { scrubError } from "../privacy/secrets.ts";
import { acceptRejection, messageOfOutgoing } from "../streams/outgoing.ts";
import type { Outcome } from "./execution.ts";
import { describeCommand, type Order } from "./order.ts";

export type Refusal = Extract<Outcome, { readonly rejection: unknown }>;

export function acceptMetadata(metadata: unknown): Metadata {
  if (!isPlainObject(metadata)) throw new VarveError("invalid-input", "Metadata must be a plain object.");
  const json = toJson(metadata, "The metadata") as Metadata;
  freeze(json);
  return json;
}

/**
 * Runs commands inside the app's middleware and a span, and tells the observers how they ended. `run` is told if
 * the middleware refused one. It returns a result for each order, or none if the commands were settled elsewhere.
 */
export function withMiddleware(
  core: Core,
  orders: readonly Order[],
  given: Cause,
  run: (cause: Cause, refusal: Refusal | undefined) => Promise<readonly DispatchResult[]>,
): Promise<readonly DispatchResult[]> {
  const { middleware } = core.app;
  const started = core.clock.now();
  let cause = given;
  const contextOf = ({ command, handler, stream }: Order): DispatchContext => ({
    command: messageOfOutgoing(command),
    handler: handler.name,
    id: stream.id,
    tenant: stream.tenant,
    metadata: cause.metadata,
    correlationId: cause.correlationId,
    issuer: cause.issuer,
  });
  const before = async (): Promise<Refusal | undefined> => {
    for (const [index, order] of orders.entries()) {
      for (const hooks of middleware) {
        const verdict = await hooks.before?.(contextOf(order));
        if (isRejection(verdict)) return { rejection: acceptRejection(verdict), index, personal: false };
        if (verdict) cause = { ...cause, metadata: acceptMetadata({ ...cause.metadata, ...verdict.metadata }) };
      }
    }
    return undefined;
  };
  const finish = async (
    order: Order,
    ending: { readonly result: DispatchResult } | { readonly error: unknown },
  ): Promise<void> => {
    const about = {
      command: order.command.definition.type,
      handler: order.handler.name,
      id: order.stream.id,
      tenant: order.stream.tenant,
      correlationId: cause.correlationId,
      duration: core.clock.now() - started,
      describe: (): string | undefined => describeCommand(order.command),
    };
    core.tell(
      "result" in ending
        ? { kind: "dispatched", ...about, ...ending }
        : { kind: "dispatch-failed", ...about, ...ending },
    );
    for (const hooks of middleware.toReversed()) {
      try {
        await ("result" in ending
          ? hooks.after?.(contextOf(order), ending.result)
          : hooks.failed?.(contextOf(order), ending.error));
      } catch (thrown) {
        const error = scrubError(thrown, order.secrets);
        core.tell({
          kind: "warning",
          message: `Middleware failed after "${about.command}": ${messageOf(error)}`,
          error,
        });
      }
    }
  };
  const [{ command, handler, stream }] = orders as [Order];
  const span = {
    name: `dispatch ${command.definition.type}`,
    attributes: { "varve.handler": handler.name, "varve.id": stream.id, "varve.correlation_id": cause.correlationId },
    links: cause.traceparent ? [cause.traceparent] : [],
  };
  return core.tracer.span(span, async (traceparent) => {
    if (traceparent) cause = { ...cause, traceparent };
    let results: readonly DispatchResult[];
    try {
      const refusal = middleware.length > 0 ? await before() : undefined;
      results = await run(cause, refusal);
    } catch (thrown) {
      const error = scrubError(
        thrown,
        orders.flatMap(({ secrets }) => secrets),
      );
      for (const order of orders) await finish(order, { error });
      throw error;
    }
    for (const [index, result] of results.entries()) await finish(orders[index] as Order, { result });
    return results;
  });
}
