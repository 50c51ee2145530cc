import type { Command } from "commander";
import { keySlot } from "../../records/subject-key.ts";
import { wholeNumber } from "../arguments.ts";
import { action, addCommand, type Shared } from "../command.ts";
import { confirm } from "../confirmation.ts";
import { note, printResult } from "../output.ts";
import { catchUp, withSession } from "../session.ts";

export function addErasureCommands(program: Command): void {
  addCommand(program, "forget <subject>", "destroy a person's key, which erases their personal fields for good", [
    "forget user-17",
    "forget user-17 --tenant acme --stack Shop --yes",
  ])
    .option("--yes", "do not ask")
    .action(action(forget));
  addCommand(program, "delete <aggregate> <id>", "delete a stream; it is purged after the grace period", [
    "delete account a1 --expected-version 7",
  ])
    .option("--expected-version <n>", "refuse unless the instance is at this version", wholeNumber(0))
    .action(action(deleteStream));
  addCommand(program, "restore <aggregate> <id>", "bring back a deleted stream that has not been purged", [
    "restore account a1",
  ]).action(action(restoreStream));
}

function forget(options: Shared & { readonly yes?: boolean }, subject: string): Promise<void> {
  const { tenant } = options;
  const whom = `"${subject}"${tenant ? ` of tenant "${tenant}"` : ""}`;
  return withSession(options, async (session) => {
    const slot = keySlot(tenant ?? "", subject);
    const hadKey = (await session.core.store.get(slot.table, slot)) !== undefined;
    if (!hadKey) note(`warning: ${whom} has no key. Check the spelling, and --tenant.`);
    await confirm(options, `This cannot be undone. Forget ${whom}?`);
    await session.engine.forget(subject, { tenant });
    const effect = hadKey ? "Their personal fields now read as erased." : "They had no key, so nothing was erased.";
    await printResult(options, { forgotten: subject, hadKey }, [`Forgot ${whom}. ${effect}`]);
    await catchUp(session);
  });
}

function deleteStream(
  options: Shared & { readonly expectedVersion?: number },
  aggregate: string,
  id: string,
): Promise<void> {
  const { tenant, expectedVersion } = options;
  return withSession(options, async (session) => {
    const version = await session.engine.deleteStream(aggregate, id, { tenant, expectedVersion });
    const grace = session.engine.app.gracePeriod;
    await printResult(options, { aggregate, id, version }, [
      `Deleted ${aggregate}/${id} at version ${version}.`,
      `For ${grace}${typeof grace === "number" ? " ms" : ""}, varve restore can bring it back.`,
    ]);
    await catchUp(session);
  });
}

function restoreStream(options: Shared, aggregate: string, id: string): Promise<void> {
  return withSession(options, async (session) => {
    const version = await session.engine.restoreStream(aggregate, id, { tenant: options.tenant });
    await printResult(options, { aggregate, id, version }, [`Restored ${aggregate}/${id} at version ${version}.`]);
    await catchUp(session);
  });
}
