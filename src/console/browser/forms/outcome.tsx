import type { VNode } from "preact";
import type { Sent, Wire } from "../../contract.ts";
import { linkTo } from "../data/address.ts";
import { StreamLink } from "../parts/links.tsx";
import { Tag } from "../parts/page.tsx";
import { Changes, Fields, Whole } from "../parts/values.tsx";

const TONES = { accepted: "good", rejected: "bad", queued: "warn" } as const;

/** What came of a command. */
export function Outcome({ sent }: { readonly sent: Wire<Sent> }): VNode {
  return (
    <section class="card padded stack outcome" aria-label="Outcome">
      <p class="line">
        <Tag tone={TONES[sent.status]}>{sent.status}</Tag>
        {sent.status === "rejected" && <code>{sent.rejection.code}</code>}
        {sent.replayed && <span class="muted">It had arrived before, and was not run again.</span>}
      </p>
      {sent.status === "queued" && <p>It is stored, and {sent.integration} will be called.</p>}
      {sent.status === "rejected" && <p>{sent.rejection.message}</p>}
      {sent.status === "rejected" && sent.rejection.details !== undefined && <Whole value={sent.rejection.details} />}
      {sent.status === "accepted" &&
        sent.events.map((event) => (
          <p key={event.eventId} class="line">
            <strong>{event.type}</strong>
            <StreamLink event={event} />
            <Fields value={event.data} />
          </p>
        ))}
      {sent.status === "accepted" && <Changes changes={sent.changes} />}
      {sent.status === "rejected" ? (
        <a href={linkTo("history", { handler: sent.aggregate, id: sent.id })}>See the instance</a>
      ) : (
        <a href={linkTo("trace", { correlation: sent.correlationId })}>Trace what follows</a>
      )}
    </section>
  );
}
