import { scenario, testApp } from "varve/testing";
import { describe, expect, test } from "vitest";
import {
  AccountCredited,
  AccountDebited,
  AccountOpened,
  account,
  CreditAccount,
  DebitAccount,
  Deposit,
  Deposited,
  OpenAccount,
  Withdraw,
  Withdrawn,
} from "./account.ts";
import app from "./app.ts";
import { NotifyOwner, OwnerNotified } from "./notifier.ts";
import { settlement, TransferDue } from "./settlement.ts";
import { CompleteTransfer, FailTransfer, Transfer, TransferRequested, transfer } from "./transfer.ts";
import { balances, totals } from "./views.ts";

describe("an account", () => {
  const funded = scenario(account).given(AccountOpened({ owner: "Ada" }), Deposited({ amount: 10 }));

  test("pays out what it holds", () =>
    funded
      .when(Withdraw({ accountId: "ada", amount: 4 }))
      .expect({ events: [Withdrawn({ amount: 4 })], version: 3, state: { owner: "Ada", balance: 6 } }));

  test("is never overdrawn", () =>
    funded.when(Withdraw({ accountId: "ada", amount: 11 })).expect({ rejection: "insufficient-funds" }));

  test("is opened only once", () =>
    funded.when(OpenAccount({ accountId: "ada", owner: "Eve" })).expect({ rejection: "account-exists" }));
});

describe("settlement", () => {
  const terms = { from: "ada", to: "bob", amount: 5 };
  const money = { transferId: "t1", amount: 5 };
  const start = scenario(settlement, { id: "t1" });
  const debited = start.given(TransferRequested(terms), AccountDebited(money));
  const refused = { rejected: CreditAccount({ accountId: "bob", ...money }), with: "account-not-open" };

  test("waits for a scheduled transfer's time, and then debits the sender", async () => {
    const at = "2031-01-01T00:00:00Z";
    const requested = TransferRequested({ ...terms, at });
    await start.when(requested).expect({ commands: [], schedule: [{ timeout: TransferDue({}), at: new Date(at) }] });
    await start
      .given(requested)
      .when(TransferDue({}))
      .expect({ commands: [DebitAccount({ accountId: "ada", ...money })] });
  });

  test("completes the transfer and tells the receiver once they are credited", () =>
    debited.when(AccountCredited(money)).expect({
      commands: [CompleteTransfer({ transferId: "t1" }), NotifyOwner({ accountId: "bob", text: "You received 5." })],
      end: true,
    }));

  test("refunds the sender when the credit is rejected, and only then fails the transfer", async () => {
    await debited.when(refused).expect({ commands: [CreditAccount({ accountId: "ada", ...money })], end: false });
    await debited
      .given(refused)
      .when(AccountCredited(money))
      .expect({ commands: [FailTransfer({ transferId: "t1", reason: "account-not-open" })], end: true });
  });
});

test("the total adds up every account", () =>
  scenario(totals)
    .given({ id: "ada", event: Deposited({ amount: 10 }) }, { id: "bob", event: Deposited({ amount: 5 }) })
    .when({ id: "ada", event: Withdrawn({ amount: 3 }) })
    .expect({ documents: { all: { balance: 12 } } }));

describe("the bank", () => {
  async function open() {
    const bank = testApp(app, { stubs: { NotifyOwner: () => [OwnerNotified({ channel: "webhook" })] } });
    await bank.dispatch(OpenAccount({ accountId: "ada", owner: "Ada" }));
    await bank.dispatch(OpenAccount({ accountId: "bob", owner: "Bob" }));
    await bank.dispatch(Deposit({ accountId: "ada", amount: 10 }));
    await bank.takeTrace();
    return bank;
  }

  test("moves the money of a transfer and tells the receiver", async () => {
    const bank = await open();
    await bank.dispatch(Transfer({ transferId: "t1", from: "ada", to: "bob", amount: 4 }));
    await bank.settle();
    expect((await bank.load(transfer, "t1")).state.status).toBe("completed");
    expect(await bank.view(balances).get("bob")).toEqual({ owner: "Bob", balance: 4 });
    expect((await bank.takeTrace()).called).toEqual([NotifyOwner({ accountId: "bob", text: "You received 4." })]);
  });

  test("refunds a transfer to a missing account", async () => {
    const bank = await open();
    await bank.dispatch(Transfer({ transferId: "t1", from: "ada", to: "nobody", amount: 4 }));
    await bank.settle();
    expect((await bank.load(transfer, "t1")).state).toMatchObject({ status: "failed", reason: "account-not-open" });
    expect((await bank.load(account, "ada")).state.balance).toBe(10);
  });

  test("makes a scheduled transfer at its time and no sooner", async () => {
    const bank = await open();
    const at = new Date("2040-06-01T12:00:00Z");
    await bank.dispatch(Transfer({ transferId: "t1", from: "ada", to: "bob", amount: 4, at: at.toISOString() }));
    await bank.advance(new Date(at.getTime() - 1));
    expect((await bank.takeTrace()).issued).toEqual([]);
    await bank.advance("1d");
    expect((await bank.takeTrace()).recorded[0]).toMatchObject({ type: "AccountDebited", time: at });
  });
});
