import { defineProjection, type View } from "varve";
import * as z from "zod";
import { AccountCredited, AccountDebited, AccountOpened, Deposited, Withdrawn } from "./account.ts";

function add<Row extends { balance: number }>(
  view: View<Row>,
  key: string,
  change: number,
  empty?: Row,
): Promise<void> {
  return view.update(key, (row = empty) => row && { ...row, balance: row.balance + change });
}

export const balances = defineProjection({
  name: "balances",
  events: [AccountOpened, Deposited, Withdrawn, AccountCredited, AccountDebited],
  document: z.object({ owner: z.string(), balance: z.int() }),
  on: {
    AccountOpened: (view, { owner }, { id }) => view.put(id, { owner, balance: 0 }),
    Deposited: (view, { amount }, { id }) => add(view, id, amount),
    Withdrawn: (view, { amount }, { id }) => add(view, id, -amount),
    AccountCredited: (view, { amount }, { id }) => add(view, id, amount),
    AccountDebited: (view, { amount }, { id }) => add(view, id, -amount),
  },
});

const NOTHING = { balance: 0 };

/** Every account's stream updates this one document. */
export const totals = defineProjection({
  name: "totals",
  events: [AccountOpened, Deposited, Withdrawn, AccountCredited, AccountDebited],
  document: z.object({ balance: z.number() }),
  on: {
    AccountOpened: (view) => add(view, "all", 0, NOTHING),
    Deposited: (view, { amount }) => add(view, "all", amount, NOTHING),
    Withdrawn: (view, { amount }) => add(view, "all", -amount, NOTHING),
    AccountCredited: (view, { amount }) => add(view, "all", amount, NOTHING),
    AccountDebited: (view, { amount }) => add(view, "all", -amount, NOTHING),
  },
});
