import * as z from "zod";
import { defineEvent } from "./message.ts";

/** `decide` destroyed the instance. Its next command starts from the initial state. */
export const InstanceDestroyed = defineEvent("InstanceDestroyed", z.object({}));

/** The stream was deleted. It can be restored until `purgeAt`, an ISO time. */
export const StreamDeleted = defineEvent("StreamDeleted", z.object({ purgeAt: z.string() }));

/** A deleted stream is back, with all its history. */
export const StreamRestored = defineEvent("StreamRestored", z.object({}));

/** A deleted stream's grace period ended. This is the only event that it keeps. */
export const StreamPurged = defineEvent("StreamPurged", z.object({}));

/** The data of the event at `version` in this stream was replaced. */
export const EventReplaced = defineEvent("EventReplaced", z.object({ version: z.int(), by: z.string() }));

/** A subject's key was destroyed. A projection that copied their personal data must now delete it. */
export const SubjectForgotten = defineEvent("SubjectForgotten", z.object({ subject: z.string() }));

/** The events that Varve itself records. Projections and processes can take them like any other. */
export const BUILT_IN_EVENTS = [
  InstanceDestroyed,
  StreamDeleted,
  StreamRestored,
  StreamPurged,
  EventReplaced,
  SubjectForgotten,
] as const;

export type BuiltInEvent = (typeof BUILT_IN_EVENTS)[number];
