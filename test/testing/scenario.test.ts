import { defineAggregate, defineCommand, defineEvent, defineProjection, reject, SubjectForgotten } from "varve";
import { scenario } from "varve/testing";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { AccountOpened, account, DebitAccount, Deposit, Deposited, Withdraw } from "../../examples/bank/account.ts";
import { notifier } from "../../examples/bank/notifier.ts";
import { settlement, TransferDue } from "../../examples/bank/settlement.ts";
import { FailTransfer, TransferRequested } from "../../examples/bank/transfer.ts";
import { directory, dues, Join, Joined, Leave, Left, member, Renewed } from "../simulation/club.ts";

describe("an aggregate's scenario", () => {
  const opened = scenario(account).given(AccountOpened({ owner: "Ada" }));
  const deposit = opened.when(Deposit({ accountId: "a1", amount: 5 }));
  const overdraw = opened.when(Withdraw({ accountId: "a1", amount: 5 }));

  test("fails with a diff that names the handler and the command", async () => {
    const error = await deposit.expect({ events: [Deposited({ amount: 6 })] }).catch((error) => error);
    expect(error.name).toBe("AssertionError");
    expect(error.message).toMatch(/^Aggregate "account" did not do as expected with Deposit\(/);
    expect(error.message).toMatch(/amount: 5.*amount: 6/s);
  });

  test.each([{ version: 3 }, { state: { owner: "Ada", balance: 0 } }, { events: [] }, { rejection: "no" }])(
    "fails when %j is not so",
    (outcome) => expect(deposit.expect(outcome)).rejects.toThrow(/did not do as expected/),
  );

  test("does not take a rejection for a command that recorded nothing", async () => {
    await expect(overdraw.expect({ events: [] })).rejects.toThrow(/insufficient-funds/);
    await overdraw.expect({ rejection: reject("insufficient-funds", "The balance is 0."), version: 1 });
  });

  test("refuses what the engine would refuse, and a field that it could not check", async () => {
    await expect(opened.when(Deposit({ accountId: "a1", amount: -1 })).expect({})).rejects.toThrow(/amount/);
    const alien = opened.given(Left({})).when(Deposit({ accountId: "a1", amount: 1 }));
    await expect(alien.expect({})).rejects.toThrow(/"account" has a scenario that does not fit it.*"Left"/);
    await expect(deposit.expect({ event: [] })).rejects.toThrow(/no "event" to expect/);
    expect(() => scenario(notifier)).toThrow(/testApp/);
  });

  test("gives decide its time and metadata, fills in defaults, and freezes the state", async () => {
    const Stamp = defineCommand("Stamp", z.object({}));
    const Stamped = defineEvent(
      "Stamped",
      z.object({ at: z.number(), by: z.string(), ink: z.string().default("red") }),
    );
    const stamp = defineAggregate({
      name: "stamp",
      commands: [Stamp],
      events: [Stamped],
      id: () => "only",
      initial: { count: 0 },
      decide: { Stamp: (_, __, { now, metadata }) => [Stamped({ at: +now, by: metadata.user })] },
      evolve: { Stamped: (state, { by }) => (by === "vandal" ? Object.assign(state, { count: 9 }) : state) },
    });
    const by = (user) => scenario(stamp, { now: new Date(5), metadata: { user } }).when(Stamp({}));
    await by("ada").expect({ events: [Stamped({ at: 5, by: "ada" })] });
    await expect(by("vandal").expect({})).rejects.toThrow(/Aggregate "stamp" failed in evolve/);
  });

  test("reads personal data back, and starts again after a destroy", async () => {
    const ann = { memberId: "ann", name: "Ann" };
    const joined = scenario(member).given(Joined(ann));
    await joined.when(Join(ann)).expect({ rejection: "already-joined", state: { ...member.initial, name: "Ann" } });
    await joined.when(Leave(ann)).expect({ version: 3, state: member.initial });
  });
});

describe("a process's scenario", () => {
  const [Reminder, Expiry] = dues.timeouts;
  const ann = scenario(dues, { id: "ann", aggregate: "member" });
  const joined = Joined({ memberId: "ann", name: "Ann" });

  test("shows the timeouts that are scheduled and cancelled, and the end", async () => {
    const schedule = [
      { timeout: Reminder({}), after: 60 },
      { timeout: Expiry({}), at: new Date("2030-01-01T00:20:00Z") },
    ];
    await ann.when(joined).expect({ schedule, instances: ["ann"], state: { memberId: "ann", name: "Ann", terms: 1 } });
    await ann
      .given(joined, Reminder({}))
      .when(Left({}))
      .expect({ cancel: ["Expiry"], end: true });
    await expect(ann.when(joined).expect({ schedule: [] })).rejects.toThrow(/Process "dues" did not/);
  });

  test("ignores events after the end, and those that are routed nowhere", async () => {
    await ann.given(joined, Left({})).when(Renewed({})).expect({ commands: [], end: true });
    await ann.when({ event: Renewed({}), aggregate: "tab" }).expect({ commands: [], instances: [] });
  });

  test("refuses an input that the engine would never give", async () => {
    const requested = scenario(settlement).given(TransferRequested({ from: "a", to: "b", amount: 1 }));
    await expect(requested.when(TransferDue({})).expect({ end: false })).rejects.toThrow(/no pending TransferDue/);
    const failure = FailTransfer({ transferId: "id", reason: "poor" });
    await expect(requested.when({ rejected: failure, with: "no" }).expect({ end: false })).rejects.toThrow(/parked/);
    const debit = DebitAccount({ accountId: "a", amount: 1, transferId: "id" });
    await requested.when({ rejected: debit, with: "poor" }).expect({ commands: [failure], end: true });
  });
});

describe("a projection's scenario", () => {
  test("compares every document", async () => {
    const joined = (id) => ({ id, event: Joined({ memberId: id, name: id }) });
    const forgotten = scenario(directory)
      .given(joined("ann"), joined("ben"))
      .when(SubjectForgotten({ subject: "ann" }));
    await forgotten.expect({ documents: { ben: { name: "ben" } } });
    await expect(forgotten.expect({ documents: {} })).rejects.toThrow(/Projection "directory" did not.*ben/s);
  });

  test("takes any event when the projection takes all, and numbers each stream's", () => {
    const versions = defineProjection({
      name: "versions",
      events: "all",
      document: z.int(),
      on: (view, _, { stream, version }) => view.put(stream, version),
    });
    return scenario(versions, { aggregate: "account", id: "a1" })
      .given(AccountOpened({ owner: "Ada" }), { id: "a2", event: AccountOpened({ owner: "Bob" }) })
      .when(Deposited({ amount: 1 }))
      .expect({ documents: { "account/a1": 2, "account/a2": 1 } });
  });
});
