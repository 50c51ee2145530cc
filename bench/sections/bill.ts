import { App, Stack } from "aws-cdk-lib";
import { defineApp } from "varve";
import { Varve } from "varve/cdk";
import bank from "../../examples/bank/app.ts";
import { OwnerNotified } from "../../examples/bank/notifier.ts";
import { queueOwners } from "../../src/aws/deployment.ts";
import { type Deployment, deploy, type Requests } from "../deployment.ts";
import { inScratchFolder, repeat } from "../measure.ts";
import { figure, table } from "../report.ts";

/** Dollars for one of each, in us-east-1, with no free tier. */
const PRICES: Readonly<Record<keyof Requests, readonly [string, number]>> = {
  wcu: ["DynamoDB write units", 0.625e-6],
  sqs: ["SQS requests", 0.4e-6],
  gigabyteSeconds: ["Lambda GB-seconds", 0.0000133334],
  invocations: ["Lambda invocations", 0.2e-6],
  rcu: ["DynamoDB read units", 0.125e-6],
  busEvents: ["EventBridge events", 1e-6],
  gateway: ["HTTP API requests", 1e-6],
  logBytes: ["Log bytes", 0.5 / 2 ** 30],
};
const ITEMS = Object.keys(PRICES) as (keyof Requests)[];
const MONTHLY = { alarm: 0.1, metric: 0.3, dashboard: 3, minutes: 30 * 24 * 60 };

const ACCOUNTS = 100;
const dollars = (amount: number): string => `$${amount.toFixed(2)}`;
const costOf = (used: Requests): number => ITEMS.reduce((sum, item) => sum + used[item] * PRICES[item][1], 0);

/** The bank, with a notifier that calls nobody. */
const quietBank = defineApp({
  ...bank,
  logger: () => {},
  handlers: bank.handlers.map((handler) =>
    handler.kind === "integration"
      ? { ...handler, handle: { NotifyOwner: () => [OwnerNotified({ channel: "webhook" })] } }
      : handler,
  ),
});

/** The requests for one command, on average, when commands to different accounts arrive `batch` at a time. */
async function each(deployment: Deployment, batch: number, send: (index: number) => Promise<void>): Promise<Requests> {
  const count = Math.max(batch, 20);
  await repeat(count / batch, async (round) => {
    await repeat(batch, (index) => send(round * batch + index));
    await deployment.drain(batch);
  });
  const used = deployment.takeRequests();
  return Object.fromEntries(ITEMS.map((item) => [item, used[item] / count])) as unknown as Requests;
}

async function idle(deployment: Deployment): Promise<void> {
  await deployment.tick();
  const ticks = costOf(deployment.takeRequests()) * MONTHLY.minutes;
  const alarms = await inScratchFolder(async (outdir) => {
    const stack = new Stack(new App({ outdir }), "Bank");
    return new Varve(stack, "Bank", { app: bank, entry: "examples/bank/app.ts", auth: "iam" }).alarms.length;
  });
  const queues = queueOwners(bank).length;
  // An idle queue has two pollers, whose polls last 20 seconds.
  const polls = queues * 2 * 3 * MONTHLY.minutes * PRICES.sqs[1];
  const rows = [
    ["Dashboard", MONTHLY.dashboard],
    [`${alarms} alarms`, alarms * MONTHLY.alarm],
    [`Polling ${queues} queues`, polls],
    ["The one metric that has data", MONTHLY.metric],
    ["The tick", ticks],
  ] as const;
  const total = rows.reduce((sum, [, cost]) => sum + cost, 0);
  table("The bank at idle", [
    ["", "A month"],
    ...rows.map(([name, cost]) => [name, dollars(cost)]),
    ["Total", dollars(total)],
  ]);
}

export async function bill(endpoint: string): Promise<void> {
  const deployment = await deploy(quietBank, endpoint);
  const { post, drain, tick, takeRequests } = deployment;
  await tick();
  await drain(10);
  await repeat(2 * ACCOUNTS, async (index) => {
    await post("OpenAccount", { accountId: `a${index}`, owner: "Ada" });
    await post("Deposit", { accountId: `a${index}`, amount: 1000 });
  });
  await drain(100);
  takeRequests();
  const commands = {
    deposit: (index: number) => post("Deposit", { accountId: `a${index}`, amount: 5 }),
    transfer: (index: number) =>
      post("Transfer", { transferId: crypto.randomUUID(), from: `a${index}`, to: `a${ACCOUNTS + index}`, amount: 5 }),
  };
  for (const [name, send] of Object.entries(commands)) {
    const columns: Requests[] = [];
    for (const batch of [1, 10, 100]) columns.push(await each(deployment, batch, send));
    table(`One ${name}: requests, and dollars for a million`, [
      ["", "One at a time", "Batches of 10", "Batches of 100"],
      ...ITEMS.map((item) => [
        PRICES[item][0],
        ...columns.map((used) => `${figure(used[item])}, ${dollars(used[item] * PRICES[item][1] * 1e6)}`),
      ]),
      ["Total", ...columns.map((used) => dollars(costOf(used) * 1e6))],
    ]);
  }
  await idle(deployment);
}
