import type { App } from "../../definitions/app.ts";
import type { RecordedEvent } from "../../definitions/recorded-event.ts";
import type { Json } from "../../values/json.ts";

/** A CloudEvent 1.0 in its JSON format. Extension attributes sit beside the standard ones. */
export interface CloudEvent {
  readonly specversion: "1.0";
  readonly id: string;
  readonly source: string;
  readonly type: string;
  readonly [attribute: string]: Json;
}

export function sourceOf(app: App): string {
  return `varve.${app.name}`;
}

/** A collected event comes back with the attributes that it was sent with. */
export function toCloudEvent(app: App, event: RecordedEvent<string, Json>): CloudEvent {
  const { attributes, type, data, causationId } = event;
  const time = event.time.toISOString();
  if (attributes) return { time, ...(attributes as CloudEvent), type, ...(data !== null && { data }) };
  return {
    specversion: "1.0",
    id: event.eventId,
    source: sourceOf(app),
    type,
    subject: event.stream,
    time,
    datacontenttype: "application/json",
    correlationid: event.correlationId,
    ...(causationId !== undefined && { causationid: causationId }),
    data,
  };
}
