import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { clientConfig } from "./emulator/index.ts";

export interface Usage {
  calls: number;
  writes: number;
  rcu: number;
  wcu: number;
}

type Attributes = Record<string, Record<string, unknown>>;

function valueBytes(value: Record<string, unknown>): number {
  const [[type, content]] = Object.entries(value) as [[string, unknown]];
  if (type === "S") return Buffer.byteLength(content as string);
  if (type === "B")
    return typeof content === "string" ? Buffer.byteLength(content, "base64") : (content as Uint8Array).length;
  if (type === "N") return Math.ceil((content as string).length / 2) + 1;
  if (type === "M") return 3 + Object.keys(content as object).length + itemBytes(content as Attributes);
  if (type === "L") return (content as Attributes[string][]).reduce((sum, element) => sum + 1 + valueBytes(element), 3);
  return 1;
}

function itemBytes(item: Attributes = {}): number {
  return Object.entries(item).reduce((sum, [name, value]) => sum + Buffer.byteLength(name) + valueBytes(value), 0);
}

interface Request {
  Item?: Attributes;
  ConsistentRead?: boolean;
  TransactItems?: { Put?: { Item: Attributes } }[];
}

/**
 * Adds one DynamoDB call to a usage, by AWS's rules, since the emulator's own figures cannot be relied on. A delete
 * or a check is billed by the item that is there, which the call does not show. It is taken to be under 1 KB.
 */
export function meter(
  usage: Usage,
  operation: string,
  input: Request,
  output: { Item?: Attributes; Items?: Attributes[] },
) {
  const units = (bytes: number, size: number) => Math.max(1, Math.ceil(bytes / size));
  usage.calls++;
  if (/^(GetItem|Query|Scan)/.test(operation)) {
    const bytes = (output.Items ?? [output.Item]).reduce((sum, item) => sum + itemBytes(item), 0);
    usage.rcu += units(bytes, 4096) * (input.ConsistentRead ? 1 : 0.5);
    return;
  }
  usage.writes++;
  if (!input.TransactItems) usage.wcu += units(itemBytes(input.Item), 1024);
  for (const { Put } of input.TransactItems ?? []) usage.wcu += 2 * units(itemBytes(Put?.Item), 1024);
}

export const noUsage = (): Usage => ({ calls: 0, writes: 0, rcu: 0, wcu: 0 });

/** A client for the emulator, and a way to find what some work uses through it, on average over `times` runs. */
export function meteredClient(endpoint?: string) {
  const client = new DynamoDBClient(clientConfig(endpoint));
  let usage = noUsage();
  client.middlewareStack.add(
    (next, { commandName = "" }) =>
      async (call) => {
        let output = {};
        try {
          const result = await next(call);
          output = result.output;
          return result;
        } finally {
          meter(usage, commandName, call.input as Request, output);
        }
      },
    { step: "initialize" },
  );
  async function averageOf(times: number, work: (run: number) => Promise<unknown>): Promise<Usage> {
    usage = noUsage();
    for (let run = 0; run < times; run++) await work(run);
    const { calls, writes, rcu, wcu } = usage;
    return { calls: calls / times, writes: writes / times, rcu: rcu / times, wcu: wcu / times };
  }
  return { client, averageOf };
}
