import { EventReplaced } from "../definitions/built-in-events.ts";
import type { RecordedEvent } from "../definitions/recorded-event.ts";
import { encodeEvent } from "../engine/streams/decoding.ts";
import type { Json, JsonObject } from "../values/json.ts";
import type { Call } from "./route.ts";

/** An event as this caller may see it, with its data as JSON. Only an operator learns who else did what. */
export function eventFor<Event extends RecordedEvent>(
  { engine, access }: Call,
  event: Event,
): Event & { readonly data: Json } {
  const encoded = { ...encodeEvent(engine.app, event), metadata: access.visible(event.metadata) };
  if (access.isAdmin || event.attributes || event.type !== EventReplaced.type) return encoded;
  return { ...encoded, data: { ...(encoded.data as JsonObject), by: "" } };
}

export function eventJson(call: Call, event: RecordedEvent): JsonObject {
  const { type, data, version, eventId, time, correlationId, causationId, metadata, replaced } = eventFor(call, event);
  return {
    type,
    data: data as Json,
    version,
    eventId,
    time: time.toISOString(),
    correlationId,
    ...(causationId !== undefined && { causationId }),
    ...(replaced && { replacedAt: replaced.at.toISOString() }),
    metadata,
  };
}
