import { defineProcess, defineTimeout } from "varve";
import * as z from "zod";
import { AccountCredited, AccountDebited, CreditAccount, DebitAccount } from "./account.ts";
import { NotifyOwner } from "./notifier.ts";
import { CompleteTransfer, FailTransfer, TransferRequested } from "./transfer.ts";

export const TransferDue = defineTimeout("TransferDue", z.object({}));

interface Settlement {
  readonly from: string;
  readonly to: string;
  readonly amount: number;
  /** Why the credit was rejected. From then on, the only credit left to see is the refund. */
  readonly refunding?: string;
}

const initial: Settlement = { from: "", to: "", amount: 0 };

/** Moves a transfer's money: debit one account, credit the other, and refund the first if that is rejected. */
export const settlement = defineProcess({
  name: "settlement",
  events: [TransferRequested, AccountDebited, AccountCredited],
  timeouts: [TransferDue],
  commands: [DebitAccount, CreditAccount, CompleteTransfer, FailTransfer, NotifyOwner],
  route: {
    TransferRequested: (_, event) => event.id,
    AccountDebited: ({ transferId }) => transferId,
    AccountCredited: ({ transferId }) => transferId,
  },
  initial,
  on: {
    TransferRequested: (_, { from, to, amount, at }, { id: transferId }) => {
      const state = { from, to, amount };
      if (at) return { state, schedule: [{ timeout: TransferDue({}), at: new Date(at) }] };
      return { state, commands: [DebitAccount({ accountId: from, amount, transferId })] };
    },
    TransferDue: ({ from, amount }, _, { id: transferId }) => ({
      commands: [DebitAccount({ accountId: from, amount, transferId })],
    }),
    AccountDebited: ({ to }, { amount, transferId }) => ({
      commands: [CreditAccount({ accountId: to, amount, transferId })],
    }),
    AccountCredited: ({ to, refunding }, { amount, transferId }) => ({
      commands: refunding
        ? [FailTransfer({ transferId, reason: refunding })]
        : [CompleteTransfer({ transferId }), NotifyOwner({ accountId: to, text: `You received ${amount}.` })],
      end: true,
    }),
  },
  rejected: {
    DebitAccount: (_, { transferId }, { rejection }) => ({
      commands: [FailTransfer({ transferId, reason: rejection.code })],
      end: true,
    }),
    CreditAccount: (state, { amount, transferId }, { rejection }) => {
      // Throwing parks the refund, where an operator will see it. The money must not be left in neither account.
      if (state.refunding) throw new Error(`The refund was rejected with "${rejection.code}".`);
      return {
        state: { ...state, refunding: rejection.code },
        commands: [CreditAccount({ accountId: state.from, amount, transferId })],
      };
    },
  },
});
