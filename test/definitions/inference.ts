// Compiled by test/system/types.test.ts and never run. Each expected error is one that a user must get.
import {
  defineAggregate,
  defineApp,
  defineCommand,
  defineEvent,
  defineProcess,
  defineProjection,
  defineTimeout,
  defineUpcaster,
  type Engine,
  type Erased,
  personal,
  type Queued,
  type Rejected,
  type Secret,
  secret,
} from "varve";
import { expectTypeOf } from "vitest";
import * as z from "zod";
import { account, Deposit, Deposited, Withdrawn } from "../../examples/bank/account.ts";
import type bank from "../../examples/bank/app.ts";
import { NotifyOwner } from "../../examples/bank/notifier.ts";
import { Transfer } from "../../examples/bank/transfer.ts";
import { balances } from "../../examples/bank/views.ts";

const date = z.codec(z.iso.datetime(), z.date(), {
  decode: (text) => new Date(text),
  encode: (at) => at.toISOString(),
});
const Start = defineCommand(
  "Start",
  z.object({ id: z.string(), at: date, count: z.int().default(1), name: personal(z.string(), "id"), pin: secret() }),
);
const Started = defineEvent("Started", z.object({ at: date }));
const Late = defineTimeout("Late", z.object({ days: z.int() }));
const base = { name: "job", commands: [Start], events: [Started], id: () => "1", initial: { count: 0 } };

Start({ id: "1", at: new Date(), name: "Ada", pin: "1234" });
// @ts-expect-error a payload with a wrong field
Deposit({ accountId: "a", amount: "5" });

const job = defineAggregate({
  ...base,
  decide: {
    Start: (state, command) => {
      expectTypeOf(state).toEqualTypeOf<{ count: number }>();
      expectTypeOf(command).toEqualTypeOf<{
        id: string;
        at: Date;
        count: number;
        name: string | Erased;
        pin: Secret;
      }>();
      return [Started({ at: command.at })];
    },
  },
  evolve: { Started: (state, { at }) => ({ count: state.count + at.getTime() }) },
});

// @ts-expect-error a missing decide case
defineAggregate({ ...base, decide: {}, evolve: { Started: (state) => state } });
// @ts-expect-error a missing evolve case
defineAggregate({ ...base, decide: { Start: () => [] }, evolve: {} });
defineAggregate({
  ...base,
  // @ts-expect-error an event that was not declared
  decide: { Start: () => [Deposited({ amount: 1 })] },
  evolve: { Started: (state) => state },
});
// @ts-expect-error a state of another shape
defineAggregate({ ...base, decide: { Start: () => [] }, evolve: { Started: () => ({ count: "1" }) } });

defineProjection({
  name: "spending",
  events: [Withdrawn],
  document: z.object({ total: z.int() }),
  // @ts-expect-error a document of another shape
  on: { Withdrawn: (view, { amount }, { id }) => view.put(id, { total: String(amount) }) },
});

defineProcess({
  name: "watch",
  events: [Started],
  commands: [Deposit],
  timeouts: [Late],
  initial: { days: 0 },
  on: {
    Started: (_, { at }, { event }) => ({
      state: { days: event.version },
      schedule: [{ timeout: Late({ days: 1 }), at }],
    }),
    Late: (_, { days }, { scheduledFor }) => ({
      // @ts-expect-error a command that was not declared
      commands: [NotifyOwner({ accountId: `${days}`, text: scheduledFor.toJSON() })],
    }),
  },
  rejected: { Deposit: (_, { amount }, { rejection }) => ({ state: { days: amount + rejection.code.length } }) },
});

defineUpcaster({
  from: [Started, Withdrawn],
  to: [Deposited],
  upcast: ({ at }, { amount }) => [Deposited({ amount: amount + at.getTime() })],
});

defineApp({ name: "jobs", handlers: [job], expose: [Start, job] });

export async function results(engine: Engine<typeof bank>) {
  const result = await engine.dispatch(Deposit({ accountId: "a", amount: 5 }), { wait: [balances] });
  if (result.status === "accepted") {
    expectTypeOf(result.state.balance).toEqualTypeOf<number>();
    for (const event of result.events)
      if (event.type === "Deposited") expectTypeOf(event.data.amount).toEqualTypeOf<number>();
  } else {
    expectTypeOf(result).toEqualTypeOf<Rejected>();
  }
  expectTypeOf(await engine.dispatch(NotifyOwner({ accountId: "a", text: "" }))).toEqualTypeOf<Queued | Rejected>();
  const both = await engine.dispatchAll([
    Deposit({ accountId: "a", amount: 5 }),
    Transfer({ transferId: "t", from: "a", to: "b", amount: 1 }),
  ]);
  if (both.status === "accepted")
    expectTypeOf(both.results[1].state.status).toEqualTypeOf<"pending" | "completed" | "failed" | undefined>();
  expectTypeOf((await engine.load(account, "a")).state.owner).toEqualTypeOf<string | null>();
  expectTypeOf(await engine.view(balances).get("a")).toEqualTypeOf<{ owner: string; balance: number } | undefined>();
  // @ts-expect-error a command of another app
  await engine.dispatch(Start({ id: "1", at: new Date(), name: "Ada", pin: "1234" }));
  return engine satisfies Engine;
}
