import { defineAggregate, defineCommand, defineEvent, reject } from "varve";
import * as z from "zod";
import { amount, id } from "./account.ts";

const terms = z.object({ from: id, to: id, amount, at: z.iso.datetime({ offset: true }).optional() });

export const Transfer = defineCommand("Transfer", z.object({ transferId: id, ...terms.shape }));
export const CompleteTransfer = defineCommand("CompleteTransfer", z.object({ transferId: id }));
export const FailTransfer = defineCommand("FailTransfer", z.object({ transferId: id, reason: z.string() }));

export const TransferRequested = defineEvent("TransferRequested", terms);
export const TransferCompleted = defineEvent("TransferCompleted", z.object({}));
export const TransferFailed = defineEvent("TransferFailed", z.object({ reason: z.string() }));

interface TransferState extends Partial<z.output<typeof terms>> {
  readonly status?: "pending" | "completed" | "failed";
  readonly reason?: string;
}

const initial: TransferState = {};

/** The record of a transfer. The settlement process moves the money. */
export const transfer = defineAggregate({
  name: "transfer",
  commands: [Transfer, CompleteTransfer, FailTransfer],
  events: [TransferRequested, TransferCompleted, TransferFailed],
  id: (command) => command.transferId,
  initial,
  decide: {
    Transfer: ({ status }, { from, to, amount, at }) => {
      if (status) return reject("transfer-exists", "A transfer with this id has already been requested.");
      if (from === to) return reject("same-account", "A transfer needs two different accounts.");
      return [TransferRequested({ from, to, amount, at })];
    },
    CompleteTransfer: ({ status }) => (status === "pending" ? [TransferCompleted({})] : []),
    FailTransfer: ({ status }, { reason }) => (status === "pending" ? [TransferFailed({ reason })] : []),
  },
  evolve: {
    TransferRequested: (_, requested) => ({ ...requested, status: "pending" }),
    TransferCompleted: (state) => ({ ...state, status: "completed" }),
    TransferFailed: (state, { reason }) => ({ ...state, status: "failed", reason }),
  },
});
