import { isVarveError } from "../../values/errors.ts";
import { checkId } from "../../values/ids.ts";
import { awaitAcknowledgements, awaitedConsumers } from "../cloudevents/acknowledgements.ts";
import { readCloudEvent } from "../cloudevents/binding.ts";
import { incoming } from "../cloudevents/extensions.ts";
import { badParameter, headerText, wholeNumber } from "../parameters.ts";
import { Problem } from "../problems.ts";
import type { Call, Route } from "../route.ts";

export const collectRoutes: readonly Route[] = [{ method: "POST", path: "/collect", handle: collect }];

const EXPECTED = "Fossil-Expected-Sequence-Number";

async function collect(call: Call): Promise<Response> {
  const { engine, request, access } = call;
  const { tenant, metadata, subject } = access;
  const stream = headerText(request, "Fossil-Stream");
  if (!stream) throw badParameter("Fossil-Stream", "This header is required, and names the event's stream");
  const replacing = isReplacement(request);
  access.requireStream(replacing ? "replace" : "collect", checkId(stream, "A stream's name"));
  const [expectedVersion, awaited] = [versionBefore(request), awaitedConsumers(request)];
  const event = incoming(
    await readCloudEvent(request),
    awaited.map(({ name }) => name),
  );
  // A mistyped id must not look like an erasure that worked, nor let this scope add events.
  if (replacing && (await engine.feed.find(event.id, { tenant }))?.stream !== stream) {
    throw new Problem("not-found", `Stream "${stream}" has no event with the id "${event.id}" to replace.`);
  }
  const replaceBy = replacing ? (subject ?? "anonymous") : undefined;
  const { version, number, outcome } = await engine.feed
    .collect(stream, event, { tenant, metadata, expectedVersion, replaceBy })
    .catch((error: unknown) => {
      if (!isVarveError(error, "wrong-version")) throw error;
      const next = Number(error.details.version) + 1;
      throw new Problem("wrong-sequence-number", `The next event of stream "${stream}" is number ${next}.`);
    });
  const pending = await awaitAcknowledgements(call, event.id, awaited);
  return Response.json(
    {
      id: event.id,
      stream,
      sequenceNumber: version,
      eventNumber: number,
      outcome,
      ...(pending.length > 0 && { pending }),
    },
    {
      status: pending.length > 0 ? 202 : 200,
      headers: { "Fossil-Sequence-Number": String(version), "Fossil-Event-Number": String(number) },
    },
  );
}

function isReplacement({ headers }: Request): boolean {
  const value = headers.get("Fossil-Replace")?.toLowerCase() ?? "false";
  if (value !== "true" && value !== "false") throw badParameter("Fossil-Replace", "It must be true or false");
  return value === "true";
}

function versionBefore({ headers }: Request): number | undefined {
  const text = headers.get(EXPECTED);
  if (text === null) return undefined;
  const number = wholeNumber(EXPECTED, text);
  if (number === 0) throw new Problem("wrong-sequence-number", "A stream's events are numbered from 1.");
  return number - 1;
}
