import type { JsonObject } from "../values/json.ts";
import type { DataOf, EventType } from "./message.ts";

/** Facts about a command that are not part of the domain, such as who sent it. It is stored unencrypted. */
export type Metadata = JsonObject;

/** The process instance that issued a command, and the timeout that led it to, if one did. */
export interface Issuer {
  readonly process: string;
  readonly id: string;
  readonly timeout?: string;
}

/** An event as it is read back, upcast to its current version. */
export interface RecordedEvent<Type extends string = string, Data = unknown> {
  readonly type: Type;
  readonly data: Data;
  readonly eventId: string;
  /** Empty when the event belongs to no tenant. */
  readonly tenant: string;
  /** `<aggregate>/<id>`, or the name that a collected event was sent to. */
  readonly stream: string;
  /** The name of the aggregate or integration that recorded it. `$collected` and `$subject` are Varve's own. */
  readonly aggregate: string;
  readonly id: string;
  /** Its place in its stream, from 1. Events that an upcaster split from one share that one's version. */
  readonly version: number;
  readonly time: Date;
  readonly commitId: string;
  readonly command: string | undefined;
  readonly issuer: Issuer | undefined;
  /** Shared by everything that follows from one outside request. */
  readonly correlationId: string;
  /** The id of the event that led to this event's command, or what the caller gave. */
  readonly causationId: string | undefined;
  readonly metadata: Metadata;
  /** For a collected event, the CloudEvent's attributes as they were sent. */
  readonly attributes: JsonObject | undefined;
  /** Who last replaced the event's data, and when. */
  readonly replaced: { readonly by: string; readonly at: Date } | undefined;
}

export type RecordedOf<E extends EventType> = E extends unknown ? RecordedEvent<E["type"], DataOf<E>> : never;
