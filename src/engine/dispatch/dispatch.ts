import type { Integration } from "../../definitions/integration.ts";
import type { Message } from "../../definitions/message.ts";
import type { RetryPolicy } from "../../definitions/policies.ts";
import type { Metadata } from "../../definitions/recorded-event.ts";
import type { DispatchResult } from "../../definitions/result.ts";
import { type Commit, streamKey } from "../../records/commit.ts";
import type { Cause } from "../../records/message.ts";
import { type Duration, milliseconds } from "../../values/duration.ts";
import { VarveError } from "../../values/errors.ts";
import { checkCount, checkId } from "../../values/ids.ts";
import type { Core } from "../core.ts";
import { handlerOf } from "../names.ts";
import { Keyring } from "../privacy/keyring.ts";
import { Pacer } from "../storage/pacer.ts";
import { transact } from "../storage/transaction.ts";
import { toStored } from "../streams/outgoing.ts";
import { schedule } from "../tasks/scheduling.ts";
import { execute } from "./execution.ts";
import { acceptMetadata, withMiddleware } from "./middleware.ts";
import { acceptCommand, forAggregate, forIntegration, type Order, orderFor } from "./order.ts";
import { Receipts } from "./receipts.ts";
import { resultsOf } from "./results.ts";
import { awaitConsumers } from "./waiting.ts";

export interface SendOptions {
  readonly tenant?: string | undefined;
  /** Commands sent again under the same key get their first outcome, and change nothing. */
  readonly idempotencyKey?: string | undefined;
  readonly metadata?: Metadata | undefined;
  readonly correlationId?: string | undefined;
  readonly causationId?: string | undefined;
  /** Overrides the aggregate's policy, field by field. */
  readonly retry?: RetryPolicy | undefined;
  /** Projections and processes that must have taken the events before the call returns. */
  readonly wait?: readonly (string | { readonly kind: "projection" | "process"; readonly name: string })[] | undefined;
  /** How long to wait for them, 5 s by default. Those still behind are listed in the result's `pending`. */
  readonly waitLimit?: Duration | undefined;
}

const MAX_COMMANDS = 50;
const NO_METADATA: Metadata = Object.freeze({});

/** Sends commands from outside, all or none. There is one result for each. */
export async function dispatch(
  core: Core,
  commands: readonly Message<"command">[],
  expectedVersions: readonly (number | undefined)[],
  options: SendOptions,
): Promise<readonly DispatchResult[]> {
  const { app } = core;
  const requestId = core.newId();
  const orders = commands.map((command) => orderFor(app, acceptCommand(app, command), options.tenant, requestId));
  checkOrders(orders, expectedVersions);
  const awaited = options.wait?.map((consumer) => handlerOf(app, consumer, "projection", "process")) ?? [];
  const waitLimit = awaited.length > 0 ? milliseconds(options.waitLimit ?? "5s") : 0;
  const { idempotencyKey: key, correlationId = requestId, causationId, metadata } = options;
  const given: Cause = {
    correlationId: checkId(correlationId, "A correlation id"),
    causationId: causationId === undefined ? undefined : checkId(causationId, "A causation id"),
    metadata: metadata === undefined ? NO_METADATA : acceptMetadata(metadata),
    depth: 0,
  };
  return withMiddleware(core, orders, given, async (cause, refusal) => {
    if (refusal) return resultsOf(orders, refusal, correlationId);
    if (!orders.every(forAggregate)) return enqueue(core, orders[0] as Order<Integration>, requestId, cause, key);
    const witness = key === undefined ? undefined : new Receipts(core, orders, key, correlationId);
    const pacer = new Pacer(core, { ...orders[0]?.handler.retry, ...options.retry });
    const outcome = await execute(core, { orders, expectedVersions, cause, pacer, witness });
    const results = outcome ? resultsOf(orders, outcome, correlationId) : await (witness as Receipts).replay();
    if (awaited.length === 0) return results;
    const commits: (Commit | undefined)[] =
      outcome && "effects" in outcome ? outcome.effects.map(({ commit }) => commit) : [];
    return Promise.all(
      results.map(async (result, index) => {
        if (result.status !== "accepted") return result;
        const notice = { stream: (orders[index] as Order).stream, version: result.version, commit: commits[index] };
        return { ...result, pending: await awaitConsumers(core, awaited, notice, result, waitLimit) };
      }),
    );
  });
}

function checkOrders(orders: readonly Order[], expectedVersions: readonly (number | undefined)[]): void {
  const refuse = (message: string): never => {
    throw new VarveError("invalid-input", message);
  };
  checkCount(orders.length, "The number of commands sent together", 1, MAX_COMMANDS);
  for (const version of expectedVersions) if (version !== undefined) checkCount(version, "An expected version", 0);
  const queued = orders.find(forIntegration);
  if (queued && (orders.length > 1 || expectedVersions[0] !== undefined)) {
    refuse(`"${queued.command.definition.type}" is for an integration. Send it alone, and with no expected version.`);
  }
  if (orders.length > 1 && new Set(orders.map(({ stream }) => streamKey(stream))).size < orders.length) {
    refuse("Commands sent together must be for different instances. For one instance, define one command.");
  }
}

/** The task may be run and deleted before a lost reply is noticed, so there is always a receipt to show it was stored. */
async function enqueue(
  core: Core,
  order: Order<Integration>,
  id: string,
  cause: Cause,
  key: string = id,
): Promise<DispatchResult[]> {
  const { handler, stream } = order;
  const { correlationId } = cause;
  const receipts = new Receipts(core, [order], key, correlationId);
  return transact(core, async (tx) => {
    if (await receipts.settled()) return receipts.replay();
    const [command] = await toStored([order.command], new Keyring(core, stream.tenant), "refuse");
    schedule(tx, { id, owner: handler.key, tenant: stream.tenant, work: { kind: "command", command, cause } });
    receipts.write(tx, { status: "queued", id });
    return [{ status: "queued", integration: handler.name, id, correlationId, replayed: false }];
  });
}
