import { defineAggregate, defineCommand, defineEvent, type Rejection, reject } from "varve";
import * as z from "zod";

export const id = z.string().min(1).max(256);
export const amount = z.int().positive();

export const OpenAccount = defineCommand("OpenAccount", z.object({ accountId: id, owner: z.string().min(1) }));
export const Deposit = defineCommand("Deposit", z.object({ accountId: id, amount }), {
  describe: ({ accountId }) => `deposit into ${accountId}`,
});
export const Withdraw = defineCommand("Withdraw", z.object({ accountId: id, amount }), {
  describe: ({ accountId }) => `withdraw from ${accountId}`,
});
export const DebitAccount = defineCommand("DebitAccount", z.object({ accountId: id, amount, transferId: id }));
export const CreditAccount = defineCommand("CreditAccount", z.object({ accountId: id, amount, transferId: id }));

export const AccountOpened = defineEvent("AccountOpened", z.object({ owner: z.string() }));
export const Deposited = defineEvent("Deposited", z.object({ amount }));
export const Withdrawn = defineEvent("Withdrawn", z.object({ amount }));
export const AccountDebited = defineEvent("AccountDebited", z.object({ amount, transferId: id }));
export const AccountCredited = defineEvent("AccountCredited", z.object({ amount, transferId: id }));

interface Account {
  readonly owner: string | null;
  readonly balance: number;
}

const initial: Account = { owner: null, balance: 0 };

/** Why the balance cannot change by this much, if it cannot. */
function refusal({ owner, balance }: Account, change: number): Rejection | undefined {
  if (owner === null) return reject("account-not-open", "The account has not been opened.");
  if (balance + change < 0) return reject("insufficient-funds", `The balance is ${balance}.`);
  if (!Number.isSafeInteger(balance + change)) return reject("balance-too-large", "The account cannot hold that much.");
  return undefined;
}

export const account = defineAggregate({
  name: "account",
  commands: [OpenAccount, Deposit, Withdraw, DebitAccount, CreditAccount],
  events: [AccountOpened, Deposited, Withdrawn, AccountDebited, AccountCredited],
  id: (command) => command.accountId,
  initial,
  decide: {
    OpenAccount: (state, { owner }) =>
      state.owner === null ? [AccountOpened({ owner })] : reject("account-exists", "The account is already open."),
    Deposit: (state, { amount }) => refusal(state, amount) ?? [Deposited({ amount })],
    Withdraw: (state, { amount }) => refusal(state, -amount) ?? [Withdrawn({ amount })],
    CreditAccount: (state, { amount, transferId }) =>
      refusal(state, amount) ?? [AccountCredited({ amount, transferId })],
    DebitAccount: (state, { amount, transferId }) =>
      refusal(state, -amount) ?? [AccountDebited({ amount, transferId })],
  },
  evolve: {
    AccountOpened: (state, { owner }) => ({ ...state, owner }),
    Deposited: (state, { amount }) => ({ ...state, balance: state.balance + amount }),
    Withdrawn: (state, { amount }) => ({ ...state, balance: state.balance - amount }),
    AccountCredited: (state, { amount }) => ({ ...state, balance: state.balance + amount }),
    AccountDebited: (state, { amount }) => ({ ...state, balance: state.balance - amount }),
  },
});
