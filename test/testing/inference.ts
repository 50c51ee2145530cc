// Compiled and never run. Each expected error is one that a user must get.
import { reject } from "varve";
import { scenario, simulate, testApp } from "varve/testing";
import { AccountOpened, account, DebitAccount, Deposit, Deposited } from "../../examples/bank/account.ts";
import app from "../../examples/bank/app.ts";
import { OwnerNotified } from "../../examples/bank/notifier.ts";
import { settlement, TransferDue } from "../../examples/bank/settlement.ts";
import { CompleteTransfer, TransferCompleted } from "../../examples/bank/transfer.ts";
import { balances } from "../../examples/bank/views.ts";

const deposit = Deposit({ accountId: "a1", amount: 1 });
const opened = AccountOpened({ owner: "Ada" });

const depositing = scenario(account).given(opened, { event: opened, now: new Date() }).when(deposit);
await depositing.expect({ events: [Deposited({ amount: 1 })], state: { owner: "Ada", balance: 1 } });
// @ts-expect-error: another aggregate's event
scenario(account).given(TransferCompleted({}));
// @ts-expect-error: another aggregate's command
scenario(account).when(CompleteTransfer({ transferId: "t1" }));
// @ts-expect-error: not the state's shape
await depositing.expect({ state: { balance: "1" } });

const debit = DebitAccount({ accountId: "a1", amount: 1, transferId: "t1" });
const due = scenario(settlement).given({ rejected: debit, with: "no" }).when(TransferDue({}));
await due.expect({ commands: [debit], schedule: [{ timeout: TransferDue({}), after: "1d" }] });
// @ts-expect-error: a command that the process does not issue
await due.expect({ commands: [deposit] });

const opening = scenario(balances).when(opened);
await opening.expect({ documents: { id: { owner: "Ada", balance: 0 } } });
// @ts-expect-error: not the document's shape
await opening.expect({ documents: { id: { owner: "Ada" } } });

const bank = testApp(app, {
  stubs: { NotifyOwner: ({ text }) => (text ? [OwnerNotified({ channel: "console" })] : reject("empty")) },
});
const result = await bank.dispatch(deposit);
if (result.status === "accepted") result.state.balance satisfies number;
bank.stub({ NotifyOwner: "real" });
// @ts-expect-error: not an integration's command
bank.stub({ Deposit: () => [] });
// @ts-expect-error: not the integration's event
bank.stub({ NotifyOwner: () => [opened] });

await simulate(app, {
  workload: (random) => [
    random.pick([deposit, debit]),
    { send: [deposit, debit], tenant: "north" },
    { pause: "1h" },
    { name: "delete", run: (engine) => engine.deleteStream(account, "a1") },
  ],
  stubs: { NotifyOwner: ({ accountId }) => void (accountId satisfies string) },
  invariants: { typed: (_, events) => events.every(({ type, data }) => type !== "Deposited" || data.amount > 0) },
  orderSensitive: [balances],
});
// @ts-expect-error: an event is not an action
await simulate(app, { workload: () => [opened] });
