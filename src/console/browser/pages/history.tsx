import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import { type History, pageStart, type Revision, type Wire } from "../../contract.ts";
import { linkHere } from "../data/address.ts";
import { useRead } from "../data/use-read.ts";
import { EventDetails } from "../parts/event-details.tsx";
import { feedLink, TraceLink } from "../parts/links.tsx";
import { Page, type PageProps, Tag } from "../parts/page.tsx";
import { Empty, Loaded, Refresh } from "../parts/states.tsx";
import { Time } from "../parts/time.tsx";
import { Changes, Fields, Whole } from "../parts/values.tsx";

/** Dragging the slider passes many versions, and only the one that it rests on should be fetched. */
const REST = 150;

interface RowProps {
  readonly revision: Wire<Revision>;
  readonly shown: number;
  readonly choose: (version: number) => void;
}

function RevisionRow({ revision: { version, events, state, changes }, shown, choose }: RowProps): VNode {
  const [event] = events;
  return (
    <li class={version > shown ? "later" : ""} aria-current={version === shown}>
      <span class="version">{version}</span>
      <div class="what">
        <button type="button" class="choose" onClick={() => choose(version)}>
          {events.map(({ type }) => type).join(", ") || "Dropped by an upcaster"}
        </button>
        {event?.replaced && <Tag tone="warn">replaced</Tag>}
        {event && <Fields value={event.data} />}
      </div>
      <div class="when muted">{event && <Time at={event.time} />}</div>
      <div class="effect">{state !== undefined && <Changes changes={changes} />}</div>
      <div class="why">{event && <TraceLink id={event.correlationId} tenant={event.tenant} />}</div>
    </li>
  );
}

function Inspector({ revision }: { readonly revision: Wire<Revision> }): VNode {
  return (
    <div class="stack inspector">
      {revision.state !== undefined && (
        <section class="card padded" aria-label="State">
          <h2>State at version {revision.version}</h2>
          <Whole value={revision.state} />
        </section>
      )}
      {revision.events.map((event, part) => (
        <section key={part} class="card padded">
          <h2>{event.type}</h2>
          <EventDetails event={event} />
        </section>
      ))}
    </div>
  );
}

function Timeline({ history, version }: { readonly history: Wire<History>; readonly version?: number }): VNode {
  const { first, last, revisions } = history;
  const [from, through] = [revisions[0]?.version ?? first, revisions.at(-1)?.version ?? last];
  const wanted = Math.min(Math.max(version ?? through, first), last);
  const [moved, choose] = useState<number>();
  const shown = moved ?? wanted;
  useLayoutEffect(() => choose((to) => (to === wanted ? undefined : to)), [wanted, moved]);
  useEffect(() => {
    if (moved === undefined) return;
    const timer = setTimeout(() => location.replace(linkHere({ version: String(moved) })), REST);
    return () => clearTimeout(timer);
  }, [moved]);
  const revision = revisions.find((candidate) => candidate.version === shown);
  const step = (label: string, to: number): VNode => (
    <button
      type="button"
      aria-disabled={to < first || to > last}
      onClick={() => to >= first && to <= last && choose(to)}
    >
      {label}
    </button>
  );
  return (
    <>
      <div class="card travel">
        <label for="version">
          Version <strong>{shown}</strong> of {last}
        </label>
        <input
          id="version"
          type="range"
          min={first}
          max={last}
          value={shown}
          onInput={(event) => choose(event.currentTarget.valueAsNumber)}
        />
        <div class="actions">
          {step("Earlier", shown - 1)}
          {step("Later", shown + 1)}
        </div>
      </div>
      <div class="split">
        <div class="stack">
          <ol class="card revisions" aria-label="Events">
            {revisions.toReversed().map((each) => (
              <RevisionRow key={each.version} revision={each} shown={shown} choose={choose} />
            ))}
          </ol>
          <div class="actions">
            {through < last && step("Newer events", through + 1)}
            {from > first && step("Older events", from - 1)}
            {first > 1 && <span class="muted">The versions before {first} have been trimmed.</span>}
          </div>
        </div>
        {revision && <Inspector revision={revision} />}
      </div>
    </>
  );
}

function Stream({ app, query: { handler = "", id = "", ...query } }: PageProps): VNode {
  const version = query.version === undefined ? undefined : Number(query.version);
  // Any version of a page gives that page, so asking by its first keeps the slider from fetching within it.
  const start = version !== undefined && version >= 1 ? pageStart(version) : version;
  const history = useRead("history", { handler, id, version: start?.toString() });
  const inFeed = feedLink(`${handler}/${id}`, query.tenant);
  return (
    <Page
      title={`${handler}/${id}`}
      about={history.data && "Move the slider, or choose an event, to go back in time."}
      actions={
        <>
          {app.feed && (
            <a class="button" href={inFeed}>
              Show in feed
            </a>
          )}
          <Refresh of={history} />
        </>
      }
    >
      {history.problem?.code === "stream-deleted" ? (
        <Empty icon="instances" title="This stream has been deleted">
          Until its grace period ends, it can be restored with all its history.{" "}
          {app.feed && <a href={inFeed}>See when it was deleted.</a>}
        </Empty>
      ) : (
        <Loaded from={history}>
          {(data) =>
            data.revisions.length === 0 ? (
              <Empty icon="instances" title="There are no events to show">
                The stream is at version {data.last}, and its history has been trimmed.
              </Empty>
            ) : (
              <Timeline history={data} version={version} />
            )
          }
        </Loaded>
      )}
    </Page>
  );
}

export function HistoryPage(props: PageProps): VNode {
  return <Stream key={props.query.handler} {...props} />;
}
