import { useEffect, useRef, useState } from "preact/hooks";
import type { FeedSpan, Query, Wire } from "../../contract.ts";
import { searchOf } from "./address.ts";
import { type Answer, type Problem, read } from "./api.ts";
import { poll } from "./polling.ts";
import type { Reading } from "./use-read.ts";

type Span = Wire<FeedSpan>;

export interface FeedReading extends Reading<Span> {
  /** Looks further back. */
  extend(): void;
}

/** A feed that is left open must not grow without end. */
const MAX_KEPT = 1000;

function joined(older: Span, newer: Span): Span {
  return { events: [...older.events, ...newer.events], after: older.after, through: newer.through };
}

function newestOf(span: Span): Span {
  const after = span.events.at(-MAX_KEPT - 1)?.number ?? span.after;
  return { ...span, after, events: span.events.filter(({ number = 0 }) => number > after) };
}

/** The newest events that pass the filters. While `live`, it adds those that arrive. */
export function useFeed(filters: Query, live: boolean): FeedReading {
  const [status, setStatus] = useState<{ loading: boolean; problem?: Problem }>({ loading: true });
  // Each set of filters has its own holder, so a late answer to the last set lands where nobody looks.
  const holder = useRef<{ span?: Span }>({});
  const search = searchOf(filters);

  async function take<T>(asked: Promise<Answer<T>>, merge: (data: T, span?: Span) => Span | undefined): Promise<void> {
    const mine = holder.current;
    const { data, problem } = await asked;
    if (data) mine.span = merge(data, mine.span);
    if (mine === holder.current) setStatus({ loading: false, problem });
  }

  function reload(): void {
    holder.current = {};
    setStatus({ loading: true });
    void take(read("feed", filters), (span) => span);
  }

  function extend(): void {
    setStatus({ loading: true });
    void take(read("feed", { ...filters, through: String(holder.current.span?.after) }), (older, span) =>
      span?.after === older.through ? joined(older, span) : span,
    );
  }

  async function look(): Promise<boolean> {
    const after = holder.current.span?.through;
    if (after === undefined) return false;
    let [found, behind] = [false, false];
    await take(read("news", { ...filters, after: String(after) }), (news, span) => {
      [found, behind] = [news.events.length > 0, !news.caughtUp];
      if (span?.through !== news.after) return span;
      return found ? newestOf(joined(span, news)) : joined(span, news);
    });
    // Jumping to the newest costs less than reading all that was missed. A correlation must miss nothing.
    if (behind && !filters.correlation) await take(read("feed", filters), (span) => span);
    return found || behind;
  }

  useEffect(reload, [search]);
  useEffect(() => (live ? poll(look) : undefined), [search, live]);
  return { ...status, data: holder.current.span, reload, extend };
}
