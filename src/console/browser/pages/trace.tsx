import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { Outline } from "../../contract.ts";
import { linkTo } from "../data/address.ts";
import { causalTree } from "../data/causal-tree.ts";
import { useFeed } from "../data/use-feed.ts";
import { useRead } from "../data/use-read.ts";
import { Branches } from "../parts/branches.tsx";
import { Page, type PageProps } from "../parts/page.tsx";
import { QueryForm, TextField } from "../parts/query-form.tsx";
import { Empty, Failure, FeedOff, Loaded, Refresh } from "../parts/states.tsx";
import { spanOf, Time } from "../parts/time.tsx";
import { counted } from "../parts/values.tsx";

/** How many more spans of the feed are searched unasked, while the request that began it all has not been found. */
const MAX_EXTENSIONS = 9;

function Trace({ app, correlation }: { readonly app: Outline; readonly correlation: string }): VNode {
  const feed = useFeed({ correlation }, true);
  const work = useRead("unfinished", { correlation });
  const { events = [], after = 0, through = 0 } = feed.data ?? {};
  const seen = useRef({ extensions: 0, loaded: false });

  useEffect(() => {
    const begun = events.some(({ issuer }) => !issuer);
    if (after > 0 && !begun && seen.current.extensions++ < MAX_EXTENSIONS) feed.extend();
  }, [after]);
  // Unfinished work is dear to search for, so it is read again only when the correlation has moved on.
  useEffect(() => {
    if (seen.current.loaded) work.reload();
    seen.current.loaded = feed.data !== undefined;
  }, [feed.data?.events.length]);

  const tree = causalTree(events, work.data, app.flow);
  const times = events.map(({ time }) => time).sort();
  const [start = "", end = ""] = [times[0], times.at(-1)];
  const reload = (): void => {
    seen.current = { extensions: 0, loaded: false };
    feed.reload();
    work.reload();
  };
  return (
    <Page title="Trace" about={<span class="mono">{correlation}</span>} actions={<Refresh of={{ reload }} />}>
      {work.problem && <Failure problem={work.problem} retry={work.reload} />}
      <Loaded from={feed}>
        {() => (
          <>
            {events.length > 0 && (
              <p class="muted">
                {counted(events.length, "event")} in{" "}
                {counted(new Set(events.map(({ stream }) => stream)).size, "stream")} over{" "}
                {spanOf(Date.parse(end) - Date.parse(start))}, from <Time at={start} />
              </p>
            )}
            {tree.length > 0 ? (
              <div class="card padded tree">
                <Branches branches={tree} start={Date.parse(start)} reload={work.reload} />
              </div>
            ) : (
              <Empty icon="trace" title={feed.loading ? "Searching the feed…" : "Nothing has this correlation id"}>
                A command that was rejected, or that changed nothing, leaves no event. If it is another tenant's, choose
                that tenant.
              </Empty>
            )}
            {work.data?.complete === false && (
              <p class="muted">There is too much other work to search, so timeouts or parked work may be missing.</p>
            )}
            {after > 0 && (
              <div class="actions">
                <button type="button" onClick={feed.extend}>
                  Search further back
                </button>
                <span class="muted">
                  The feed has been searched from number {after + 1} to {through}.
                </span>
              </div>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}

export function TracePage({ app, query: { correlation } }: PageProps): VNode {
  if (app.feed && correlation) return <Trace app={app} correlation={correlation} />;
  return (
    <Page title="Trace" about="All that followed from one request: commands, events, processes and timeouts.">
      {app.feed ? (
        <>
          <QueryForm label="Open a trace" link={(fields) => linkTo("trace", fields)}>
            <TextField label="Correlation id" name="correlation" value="" required />
            <button type="submit">Trace</button>
          </QueryForm>
          <Empty icon="trace" title="Start from a correlation id">
            Paste one from a log line, or follow the link beside any event in <a href={linkTo("feed")}>the feed</a> or
            in an <a href={linkTo("instances")}>instance's history</a>.
          </Empty>
        </>
      ) : (
        <FeedOff needs="Tracing" />
      )}
    </Page>
  );
}
