import { meteredClient, type Usage } from "../../test/aws/capacity.ts";
import { type Case, COST_BUDGETS, varveCosts } from "../costs.ts";
import { openCastore } from "../peers/castore.ts";
import { figure, table } from "../report.ts";

const TITLES: Readonly<Record<Case, string>> = {
  warm: "warm, 1 event, 1,000-event stream",
  cold: "cold, 10,000-event stream",
  fiveEvents: "5 events in one command",
  keyed: "warm, with an idempotency key",
  step: "projection step, 100 events into one document",
  nextStep: "a later step of that stream",
};

const shown = ({ calls, rcu, wcu }: Usage): string => `${figure(calls)} calls, ${figure(rcu)} RCU, ${figure(wcu)} WCU`;

export async function capacity(endpoint: string): Promise<void> {
  const varve = await varveCosts(endpoint, { warm: 1000, cold: 10_000 });
  const { client, averageOf } = meteredClient(endpoint);
  const peer = await openCastore(client);
  await peer.seed("warm", 1000);
  await peer.seed("cold", 10_000);
  const castore: Partial<Record<Case, Usage>> = {
    warm: await averageOf(1, () => peer.deposit("warm")),
    cold: await averageOf(1, () => peer.deposit("cold")),
    fiveEvents: await averageOf(1, () => peer.deposit("warm", 5)),
  };
  const rows = (Object.keys(TITLES) as Case[]).map((name) => {
    const budget = Object.entries(COST_BUDGETS[name]) as [keyof Usage, number][];
    const verdict = budget.every(([unit, most]) => varve[name][unit] <= most) ? "met" : "MISSED";
    const limits = budget.map(([unit, most]) => `≤ ${most} ${unit}`).join(", ");
    return [
      TITLES[name],
      shown(varve[name]),
      castore[name] ? shown(castore[name]) : "not offered",
      `${limits}: ${verdict}`,
    ];
  });
  table("DynamoDB capacity for each command", [["", "Varve", "Castore", "Budget"], ...rows]);
}
