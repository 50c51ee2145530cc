import { type Command, Option } from "commander";
import type { RecordedEvent } from "../../definitions/recorded-event.ts";
import { encodeEvent } from "../../engine/streams/decoding.ts";
import { VarveError } from "../../values/errors.ts";
import { displayJson } from "../../values/json.ts";
import { isoTime, wholeNumber } from "../arguments.ts";
import { action, addCommand, type Shared } from "../command.ts";
import { mistake } from "../failure.ts";
import { allPages } from "../listing.ts";
import { jsonLines, printList, printResult } from "../output.ts";
import { withSession } from "../session.ts";

interface ReadOptions extends Shared {
  readonly version?: number;
  readonly at?: Date;
  readonly from?: number;
  readonly prefix?: string;
  readonly limit?: number;
}

export function addReadCommands(program: Command): void {
  const limit = new Option("--limit <n>", "print no more than this many").argParser(wholeNumber(1));
  addCommand(program, "state <aggregate> <id>", "show an instance's state, now or in the past", [
    "state account a1",
    "state account a1 --version 2",
    "state account a1 --at 2026-01-31T09:30:00Z",
  ])
    .addOption(new Option("--version <n>", "as it was at this version").argParser(wholeNumber(1)).conflicts("at"))
    .option("--at <time>", "as it was at this ISO time", isoTime)
    .action(action(state));
  addCommand(program, "events <handler> <id>", "list the events of an instance, or of an integration's stream", [
    "events account a1",
    "events account a1 --from 100 --limit 10 --json",
  ])
    .option("--from <version>", "begin at this version", wholeNumber(1))
    .addOption(limit)
    .action(action(events));
  addCommand(program, "ids <aggregate>", "list an aggregate's ids in order of creation", ["ids account --limit 20"])
    .addOption(limit)
    .action(action(ids));
  addCommand(program, "view <projection> [key]", "show one of a projection's documents, or list them", [
    "view balances a1",
    "view balances --prefix a --limit 20",
  ])
    .option("--prefix <text>", "list only the keys that begin with this")
    .addOption(limit)
    .action(action(view));
}

function state(options: ReadOptions, aggregate: string, id: string): Promise<void> {
  const { tenant, version, at } = options;
  return withSession(options, async ({ engine }) => {
    const loaded = await engine.load(aggregate, id, { tenant, version, at });
    const state = displayJson(loaded.state);
    const heading = `${aggregate}/${id} at version ${loaded.version}`;
    await printResult(options, { ...loaded, state }, [heading, ...jsonLines(state)]);
  });
}

function events(options: ReadOptions, handler: string, id: string): Promise<void> {
  const { tenant, from, limit = Number.POSITIVE_INFINITY } = options;
  return withSession(options, ({ engine }) => {
    async function* encoded(): AsyncGenerator<RecordedEvent> {
      let left = limit;
      for await (const event of engine.read(handler, id, { tenant, from })) {
        yield encodeEvent(engine.app, event);
        if (--left === 0) return;
      }
    }
    return printList(options, encoded(), {
      headings: ["VERSION", "TIME", "EVENT", "DATA"],
      row: ({ version, time, type, data }) => [version, time.toISOString(), type, JSON.stringify(data)],
      empty: "The stream has no events from that version on.",
    });
  });
}

function ids(options: ReadOptions, aggregate: string): Promise<void> {
  return withSession(options, ({ engine }) => {
    const found = allPages((page) => engine.ids(aggregate, { ...page, tenant: options.tenant }), options.limit);
    return printList(options, found, { headings: [], row: (id) => [id], empty: `"${aggregate}" has no instances.` });
  });
}

function view(options: ReadOptions, projection: string, key: string | undefined): Promise<void> {
  const { tenant, prefix, limit } = options;
  if (key !== undefined && prefix !== undefined) throw mistake("Give either a key, or --prefix.");
  return withSession(options, async ({ engine }) => {
    const reader = engine.view(projection, { tenant });
    if (key === undefined) {
      const entries = allPages((page) => reader.list({ ...page, prefix }), limit);
      return printList(options, entries, {
        headings: ["KEY", "DOCUMENT"],
        row: (entry) => [entry.key, JSON.stringify(entry.document)],
        empty: `"${projection}" has no documents${prefix ? " with that prefix" : ""}.`,
      });
    }
    const document = await reader.get(key);
    if (document === undefined) throw new VarveError("not-found", `"${projection}" has no document "${key}".`);
    await printResult(options, document, jsonLines(document));
  });
}
