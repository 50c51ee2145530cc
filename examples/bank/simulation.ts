import assert from "node:assert/strict";
import type { Action, Random, SimulateOptions } from "varve/testing";
import { account, Deposit, OpenAccount, Withdraw } from "./account.ts";
import type app from "./app.ts";
import { OwnerNotified } from "./notifier.ts";
import { Transfer, transfer } from "./transfer.ts";
import { totals } from "./views.ts";

const ACCOUNTS = ["ada", "bob", "cy"];

/** A simulation's clock starts at 2030-01-01T00:00:00Z. */
const TIMES = [undefined, undefined, undefined, "2030-01-01T00:00:01Z", "2030-01-01T00:30:00Z"];

function customer(random: Random): Action<typeof app> {
  const [from, to] = [random.pick(ACCOUNTS), random.pick([...ACCOUNTS, "nobody"])];
  const amount = random.int(1, 60);
  const deposit = Deposit({ accountId: to, amount });
  const withdraw = Withdraw({ accountId: from, amount });
  const request = Transfer({ transferId: `t${random.int(1, 20)}`, from, to, amount, at: random.pick(TIMES) });
  const both = from === to ? deposit : { send: [withdraw, deposit] };
  return random.pick([deposit, withdraw, both, request, request]);
}

/** A few customers who all use the same three accounts at once. */
export const busyDay: SimulateOptions<typeof app> = {
  workload: (random) => [
    ...ACCOUNTS.map((accountId) => OpenAccount({ accountId, owner: accountId })),
    { pause: 0 },
    ...ACCOUNTS.slice(1).map((accountId) => Deposit({ accountId, amount: 100 })),
    ...Array.from({ length: random.int(4, 10) }, () => customer(random)),
  ],
  stubs: { NotifyOwner: () => [OwnerNotified({ channel: "webhook" })] },
  invariants: {
    async "no account is overdrawn"(bank) {
      for await (const { state } of bank.states(account)) assert.ok(state.balance >= 0);
    },
    async "every transfer ends"(bank) {
      for await (const { state } of bank.states(transfer)) assert.notEqual(state.status, "pending");
    },
    async "transfers neither make nor lose money"(bank, events) {
      let [paidIn, held] = [0, 0];
      for (const { type, data } of events) {
        if (type === "Deposited") paidIn += data.amount;
        if (type === "Withdrawn") paidIn -= data.amount;
      }
      for await (const { state } of bank.states(account)) held += state.balance;
      assert.equal(held, paidIn);
      assert.equal((await bank.view(totals).get("all"))?.balance ?? 0, paidIn);
    },
  },
};
