import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Query, ShownEvent, Wire } from "../../contract.ts";
import { linkHere, linkTo } from "../data/address.ts";
import { useFeed } from "../data/use-feed.ts";
import { EventDetails } from "../parts/event-details.tsx";
import { StreamLink, TraceLink } from "../parts/links.tsx";
import { Table } from "../parts/listing.tsx";
import { Page, type PageProps } from "../parts/page.tsx";
import { ChoiceField, QueryForm, TextField } from "../parts/query-form.tsx";
import { Empty, FeedOff, Loaded } from "../parts/states.tsx";
import { Time } from "../parts/time.tsx";
import { counted, Fields } from "../parts/values.tsx";

const COLUMNS = ["No.", "Event", "Stream", "Data", "Recorded", "Trace"];

function EventRow({ event }: { readonly event: Wire<ShownEvent> }): VNode {
  const [open, setOpen] = useState(false);
  return (
    <>
      <tr>
        <td class="muted tight">{event.number}</td>
        <td class="tight">
          <button type="button" class="disclose" aria-expanded={open} onClick={() => setOpen(!open)}>
            {event.type}
          </button>
        </td>
        <td class="id">
          <StreamLink event={event} />
        </td>
        <td class="wide">
          <Fields value={event.data} />
        </td>
        <td class="muted tight">
          <Time at={event.time} />
        </td>
        <td class="tight">
          <TraceLink id={event.correlationId} tenant={event.tenant} />
        </td>
      </tr>
      {open && (
        <tr class="opened">
          <td colSpan={COLUMNS.length} class="wide">
            <EventDetails event={event} />
          </td>
        </tr>
      )}
    </>
  );
}

/** Newest first. Events that an upcaster split from one share its number, so a row's key counts them too. */
function rowsOf(events: readonly Wire<ShownEvent>[]): VNode[] {
  let part = 0;
  return events
    .map((event, index) => {
      part = events[index - 1]?.number === event.number ? part + 1 : 0;
      return <EventRow key={`${event.number}.${part}`} event={event} />;
    })
    .reverse();
}

function Events({ filters, live }: { readonly filters: Query; readonly live: boolean }): VNode {
  const feed = useFeed(filters, live);
  return (
    <Loaded from={feed}>
      {({ events, after, through }) => (
        <>
          {through === 0 && (
            <Empty icon="feed" title="No events yet">
              <a href={linkTo("send")}>Send a command</a>, and its events will appear here.
            </Empty>
          )}
          {through > 0 && events.length === 0 && <Empty icon="find" title="No events match these filters" />}
          {events.length > 0 && <Table columns={COLUMNS}>{rowsOf(events)}</Table>}
          {through > 0 && (
            <div class="actions">
              {after > 0 && (
                <button type="button" onClick={feed.extend}>
                  Load older events
                </button>
              )}
              <span class="muted">
                {counted(events.length, "event")} among numbers {after + 1} to {through}
              </span>
            </div>
          )}
        </>
      )}
    </Loaded>
  );
}

export function FeedPage({ app, query: { type, aggregate, stream, correlation } }: PageProps): VNode {
  const [live, setLive] = useState(true);
  const producers = app.handlers.filter(({ kind }) => kind === "aggregate" || kind === "integration");
  if (!app.feed) {
    return (
      <Page title="Feed">
        <FeedOff needs="Following events" />
      </Page>
    );
  }
  return (
    <Page
      title="Feed"
      about="Every event, newest first."
      actions={
        <>
          <span class={`pulse ${live ? "live" : ""}`}>{live ? "Live" : "Paused"}</span>
          <button type="button" onClick={() => setLive(!live)}>
            {live ? "Pause" : "Resume"}
          </button>
        </>
      }
    >
      <QueryForm label="Filters" link={linkHere}>
        <ChoiceField label="Event" name="type" value={type} choices={app.events} />
        <ChoiceField
          label="Recorded by"
          name="aggregate"
          value={aggregate}
          choices={producers.map(({ name }) => name)}
        />
        <TextField label="Stream" name="stream" value={stream} placeholder={`${producers[0]?.name ?? "visits"}/*`} />
        <TextField label="Correlation id" name="correlation" value={correlation} />
        <button type="submit">Filter</button>
        {(type || aggregate || stream || correlation) && (
          <a class="button" href={linkTo("feed")}>
            Clear
          </a>
        )}
      </QueryForm>
      <Events filters={{ type, aggregate, stream, correlation }} live={live} />
    </Page>
  );
}
