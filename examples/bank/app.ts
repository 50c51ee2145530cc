import { defineApp } from "varve";
import { account, Deposit, OpenAccount, Withdraw } from "./account.ts";
import { notifier } from "./notifier.ts";
import { settlement } from "./settlement.ts";
import { Transfer, transfer } from "./transfer.ts";
import { balances, totals } from "./views.ts";

export default defineApp({
  name: "bank",
  handlers: [account, transfer, settlement, notifier, balances, totals],
  expose: [OpenAccount, Deposit, Withdraw, Transfer, account, transfer, balances, totals],
  cloudEvents: true,
});
