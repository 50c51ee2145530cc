import { defineApp, defineCommand, defineIntegration } from "varve";
import { testApp } from "varve/testing";
import { expect, test } from "vitest";
import * as z from "zod";
import { Deposit, OpenAccount } from "../../examples/bank/account.ts";
import bank from "../../examples/bank/app.ts";
import { Transfer } from "../../examples/bank/transfer.ts";
import { club, Join, Post, Posted, Renew } from "../simulation/club.ts";

async function transferring() {
  const app = testApp(bank);
  for (const accountId of ["ada", "bob"]) await app.dispatch(OpenAccount({ accountId, owner: accountId }));
  await app.dispatch(Deposit({ accountId: "ada", amount: 9 }));
  await app.takeTrace();
  await app.dispatch(Transfer({ transferId: "t1", from: "ada", to: "nobody", amount: 4 }));
  await app.settle();
  return app.takeTrace();
}

test("the trace tells what happened in order, and is the same on every run", async () => {
  const trace = await transferring();
  expect(trace.lines).toEqual([
    "transfer/t1 recorded TransferRequested",
    "settlement/t1 issued DebitAccount",
    "account/ada recorded AccountDebited",
    "settlement/t1 issued CreditAccount",
    "settlement/t1 issued CreditAccount",
    "account/nobody rejected CreditAccount: account-not-open",
    "account/ada recorded AccountCredited",
    "settlement/t1 issued FailTransfer",
    "settlement/t1 ended",
    "transfer/t1 recorded TransferFailed",
  ]);
  expect(await transferring()).toEqual(trace);
});

test("advancing fires each timeout at its own time, and not one that was cancelled", async () => {
  const app = testApp(club, { now: new Date("2040-01-01T00:00:00Z") });
  await app.dispatch(Join({ memberId: "ann", name: "Ann" }));
  await app.dispatch(Renew({ memberId: "ann" }));
  await app.advance("10m");
  await app.dispatch(Renew({ memberId: "ann" }));
  await app.advance("30d");
  const { fired, cancelled, recorded } = await app.takeTrace();
  expect(fired).toEqual(["Expiry"]);
  expect(cancelled).toContain("Reminder");
  expect(recorded.at(-1)).toMatchObject({ type: "Lapsed", time: new Date("2040-01-01T00:30:00Z") });
  expect(app.now()).toEqual(new Date("2040-01-31T00:10:00Z"));
  await expect(app.advance(new Date(0))).rejects.toThrow(/cannot go back/);
});

test("a stub that throws is retried and parked, and a new stub takes over", async () => {
  const app = testApp(club, { stubs: { Post: () => Promise.reject(new Error("Down.")) } });
  await app.dispatch(Post({ memberId: "ann", text: "hello" }));
  await app.advance("1m");
  const { failed, called } = await app.takeTrace();
  expect(failed.map(({ choice }) => choice)).toEqual(["retry", "park"]);
  expect(called).toHaveLength(2);
  app.stub({ Post: ({ text }) => [Posted({ text })] });
  await app.admin.retry(failed[1].id);
  await app.settle();
  expect((await app.takeTrace()).recorded).toMatchObject([{ type: "Posted", data: { text: "hello" } }]);
  expect(() => app.stub({ Renew: () => [] })).toThrow(/No integration/);
});

test("an integration's own handler is called only when its stub says so", async () => {
  const Ping = defineCommand("Ping", z.object({}));
  let calls = 0;
  const pinger = defineIntegration({ name: "pinger", commands: [Ping], handle: { Ping: () => void calls++ } });
  const app = testApp(defineApp({ name: "pinging", handlers: [pinger] }));
  for (const stubs of [{}, { Ping: "real" }]) {
    app.stub(stubs);
    await app.dispatch(Ping({}));
    await app.settle();
  }
  expect((await app.takeTrace()).called).toHaveLength(2);
  expect(calls).toBe(1);
});
