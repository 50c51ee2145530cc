import type { Command } from "commander";
import type { FeedEvent } from "../../engine/feed/feed-reading.ts";
import { encodeEvent } from "../../engine/streams/decoding.ts";
import { names, repeated, wholeNumber } from "../arguments.ts";
import { action, addCommand, type Shared } from "../command.ts";
import { note, print } from "../output.ts";
import { withSession } from "../session.ts";
import { stopSignal } from "../stop-signal.ts";

const RECENT = 10;

interface TailOptions extends Shared {
  readonly after?: number;
  readonly type?: readonly string[];
  readonly aggregate?: readonly string[];
  readonly stream?: readonly string[];
  readonly correlationId?: string;
  readonly follow: boolean;
}

export function addTail(program: Command): void {
  addCommand(program, "tail", "follow the feed of all events, one to a line", [
    "tail",
    "tail --type Deposited,Withdrawn --stream 'account/{id}' --json",
    "tail --after 0 --correlation-id order-17 --no-follow",
  ])
    .option("--after <number>", `begin after this feed number (default: ${RECENT} before the end)`, wholeNumber(0))
    .option("--type <events>", "only events of these types", names)
    .option("--aggregate <names>", "only the events of these aggregates or integrations", names)
    .option("--stream <template>", "only streams that match; may be repeated", repeated)
    .option("--correlation-id <id>", "only what followed from one request")
    .option("--no-follow", "stop at the end of the feed")
    .action(action(tail));
}

function tail(options: TailOptions): Promise<void> {
  const { tenant, type: types, aggregate: aggregates, stream: streams, correlationId } = options;
  const filter = { tenant, types, aggregates, streams, correlationId };
  return withSession(options, async ({ engine: { app, feed } }) => {
    const show = (found: FeedEvent): Promise<void> => {
      const event = encodeEvent(app, found);
      const { number, time, stream, version, type, data } = event;
      const line = [number, time.toISOString(), `${stream}@${version}`, type, JSON.stringify(data)].join("  ");
      return print(options.json ? JSON.stringify(event) : line);
    };
    let after = options.after ?? Math.max(0, (await feed.lastNumber({ tenant })) - RECENT);
    if (options.follow) {
      if (process.stdout.isTTY) note("Following the feed. Press Ctrl-C to stop.");
      const live = { ...filter, after, signal: stopSignal(), pollEvery: options.stack ? 1000 : 200 };
      for await (const event of feed.subscribe(live)) await show(event);
      return;
    }
    for (let caughtUp = false; !caughtUp; ) {
      const batch = await feed.read({ ...filter, after });
      for (const event of batch.events) await show(event);
      ({ caughtUp, position: after } = batch);
    }
  });
}
