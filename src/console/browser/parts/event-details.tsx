import type { ComponentChildren, VNode } from "preact";
import type { ShownEvent, Wire } from "../../contract.ts";
import { linkTo } from "../data/address.ts";
import { InstanceLink } from "./links.tsx";
import { Time } from "./time.tsx";
import { Whole } from "./values.tsx";

/** All that is stored with an event. */
export function EventDetails({ event }: { readonly event: Wire<ShownEvent> }): VNode {
  const { data, command, issuer, correlationId, causationId, metadata, attributes, replaced } = event;
  const facts: Record<string, ComponentChildren> = {
    Data: <Whole value={data} />,
    Recorded: <Time at={event.time} />,
    Command: command,
    "Issued by": issuer && <InstanceLink process={issuer.process} id={issuer.id} />,
    Correlation: (
      <a class="mono" href={linkTo("trace", { correlation: correlationId })}>
        {correlationId}
      </a>
    ),
    "Caused by": causationId && <span class="mono">{causationId}</span>,
    "Event id": <span class="mono">{event.eventId}</span>,
    Metadata: Object.keys(metadata).length > 0 && <Whole value={metadata} />,
    Attributes: attributes && <Whole value={attributes} />,
    Replaced: replaced && (
      <>
        by <bdi>{replaced.by}</bdi>, <Time at={replaced.at} />
      </>
    ),
  };
  return (
    <dl class="facts">
      {Object.entries(facts).map(
        ([term, fact]) =>
          fact && (
            <div key={term}>
              <dt>{term}</dt>
              <dd>{fact}</dd>
            </div>
          ),
      )}
    </dl>
  );
}
