import { type CloudEvent, toCloudEvent } from "../../engine/feed/cloud-event.ts";
import type { FeedEvent } from "../../engine/feed/feed-reading.ts";
import type { Call } from "../route.ts";
import { eventFor } from "../shown-event.ts";

/** An event that is read from one feed and sent to another arrives with these, which were true of the first. */
const OURS = /^fossil(stream|eventnumber|sequenceinstream|expectack|consumerswaitedforacknowledgment)$/;

/** An event as it is stored. `awaited` are the consumers whose acknowledgement its sender waits for. */
export function incoming(event: CloudEvent, awaited: readonly string[]): CloudEvent {
  const own = Object.fromEntries(Object.entries(event).filter(([name]) => !OURS.test(name))) as CloudEvent;
  return awaited.length > 0 ? { ...own, fossilexpectack: awaited.join(",") } : own;
}

export function outgoing(call: Call, event: FeedEvent): CloudEvent {
  const awaited = event.attributes?.fossilexpectack;
  return {
    ...toCloudEvent(call.engine.app, eventFor(call, event)),
    fossilstream: event.stream,
    fossileventnumber: event.number,
    fossilsequenceinstream: event.version,
    // Fossil's manual has the short name, and its Node client looks for this one.
    ...(awaited && { fossilconsumerswaitedforacknowledgment: awaited }),
  };
}
