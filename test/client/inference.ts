// Compiled and never run. Each `@ts-expect-error` is a mistake that the types must catch.
import type { Json } from "varve";
import { createClient } from "varve/client";
import { expectTypeOf } from "vitest";
import type bankApp from "../../examples/bank/app.ts";
import type { shop as makeShop } from "../http/shop.ts";

const bank = createClient<typeof bankApp>({ url: "/" });
const shop = createClient<ReturnType<typeof makeShop>["app"]>({ url: "/" });

const deposit = await bank.send("Deposit", { accountId: "a1", amount: 5 }, { wait: ["balances"] });
expectTypeOf(deposit.status).toEqualTypeOf<"accepted" | "rejected">();
if (deposit.status === "accepted") {
  expectTypeOf(deposit.aggregate).toEqualTypeOf<"account">();
  for (const event of deposit.events) {
    if (event.type === "Deposited") expectTypeOf(event.data).toEqualTypeOf<{ amount: number }>();
  }
}
expectTypeOf((await shop.send("Mail", { to: "ann" })).status).toEqualTypeOf<"queued" | "rejected">();

// @ts-expect-error: a field is missing
bank.send("Deposit", { accountId: "a1" });
// @ts-expect-error: the command is not exposed
bank.send("DebitAccount", { accountId: "a1", amount: 5, transferId: "t" });
// @ts-expect-error: a process is not a view
bank.send("Deposit", { accountId: "a1", amount: 5 }, { wait: ["settlement"] });
// @ts-expect-error: the aggregate is not exposed
shop.aggregate("ledger");
// @ts-expect-error: the view is not exposed
shop.view("audits");

shop.send("Price", { id: "i", due: "2030-01-01T00:00:00Z", serial: "1", price: 1 });
shop.send("Join", { id: "m", name: "Ann", password: "text" });
// @ts-expect-error: a bigint travels as its digits
shop.send("Price", { id: "i", due: "2030-01-01T00:00:00Z", serial: 1n, price: 1 });

const item = await shop.aggregate("item").load("i");
expectTypeOf(item?.state).toEqualTypeOf<
  | { readonly due: string; readonly serials: readonly string[]; readonly prices: { readonly [key: string]: number } }
  | undefined
>();
expectTypeOf((await bank.aggregate("transfer").load("t"))?.state.status).toEqualTypeOf<
  "pending" | "completed" | "failed" | undefined
>();
expectTypeOf((await shop.aggregate("member").load("m"))?.state.name).toEqualTypeOf<Json | undefined>();
expectTypeOf(await shop.view("dues").get("i")).toEqualTypeOf<{ due: string } | undefined>();
for await (const { document } of bank.view("balances").list()) expectTypeOf(document.balance).toEqualTypeOf<number>();

for await (const event of bank.follow({ types: ["Deposited", "AccountOpened", "Visited"] })) {
  if (event.type === "AccountOpened") expectTypeOf(event.data).toEqualTypeOf<{ owner: string }>();
  if (event.type === "Visited") expectTypeOf(event.data).toEqualTypeOf<Json | undefined>();
}
for await (const { type } of bank.follow()) expectTypeOf(type).toEqualTypeOf<string>();
