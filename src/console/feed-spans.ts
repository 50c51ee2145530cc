import type { Engine } from "../engine/engine-types.ts";
import type { FeedEvent, FeedOptions } from "../engine/feed/feed-reading.ts";
import { encodeEvent } from "../engine/streams/decoding.ts";
import { checkCount } from "../values/ids.ts";
import { MAX_PAGE_SIZE } from "../values/paging.ts";
import type { FeedSpan, Reads } from "./contract.ts";

const WANTED = 50;
const MAX_WIDTH = 2000;
/** Bounds the cost of one request when the filters pass little. */
const MAX_LOOKED_AT = 10_000;

async function eventsBetween(engine: Engine, filters: FeedOptions, start: number, end: number): Promise<FeedEvent[]> {
  const events: FeedEvent[] = [];
  for (let after = start; after < end; ) {
    const batch = await engine.feed.read({ ...filters, after, limit: Math.min(end - after, MAX_PAGE_SIZE) });
    events.push(...batch.events.filter(({ number }) => number <= end));
    after = batch.caughtUp ? end : batch.position;
  }
  return events;
}

/** The newest events up to a number. The feed reads forwards only, so this steps back in strides that grow. */
export async function spanThrough(engine: Engine, filters: FeedOptions, upTo: number | undefined): Promise<FeedSpan> {
  const through = upTo === undefined ? await engine.feed.lastNumber(filters) : checkCount(upTo, "A feed number", 0);
  // An empty feed is read all the same, so that a bad filter is refused.
  if (through === 0) await engine.feed.read({ ...filters, limit: 1 });
  // A correlation's events are few and may lie far apart, so all that one read can look at are taken at once.
  const sparse = filters.correlationId !== undefined;
  let width = sparse ? MAX_LOOKED_AT : WANTED;
  let after = through;
  let events: FeedEvent[] = [];
  while (after > 0 && events.length < WANTED && through - after < MAX_LOOKED_AT) {
    const start = Math.max(after - width, 0);
    events = [...(await eventsBetween(engine, filters, start, after)), ...events];
    [after, width] = [start, Math.min(width * 4, MAX_WIDTH)];
  }
  const most = sparse ? MAX_PAGE_SIZE : WANTED;
  if (events.length > most) after = (events.at(-most) as FeedEvent).number - 1;
  const kept = events.filter(({ number }) => number > after);
  return { events: kept.map((event) => encodeEvent(engine.app, event)), after, through };
}

/** What has been added after a number. With nothing new, it costs one query. */
export async function spanAfter(engine: Engine, filters: FeedOptions, after: number): Promise<Reads["news"]> {
  const { events, position, caughtUp } = await engine.feed.read({ ...filters, after });
  return { events: events.map((event) => encodeEvent(engine.app, event)), after, through: position, caughtUp };
}
