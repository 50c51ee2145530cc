import type { CloudEvent } from "../../engine/feed/cloud-event.ts";
import { isPlainObject, type JsonObject } from "../../values/json.ts";
import { readBytes } from "../bodies/bytes.ts";
import { looksLikeJson, parseJson } from "../bodies/json.ts";
import { isJson, type MediaType, mediaType, URLENCODED } from "../bodies/media-type.ts";
import { bodyText } from "../bodies/text.ts";
import { headerText } from "../parameters.ts";
import { malformed, Problem } from "../problems.ts";

const STRUCTURED = "application/cloudevents+json";

/** Reads one event by the CloudEvents HTTP binding, in either mode. The engine checks its attributes. */
export async function readCloudEvent(request: Request): Promise<CloudEvent> {
  const header = request.headers.get("Content-Type");
  const type = mediaType(header);
  if (type.essence.startsWith("application/cloudevents") && type.essence !== STRUCTURED) {
    throw new Problem("unsupported-media-type", `Send one event, in binary mode or as ${STRUCTURED}.`);
  }
  const attributes = headerAttributes(request);
  const content = contentOf(await readBytes(request), type, header);
  const binary = "id" in attributes || "specversion" in attributes;
  // Fossil's clients send the structured type with binary mode's headers, so the body has to show which it is.
  const envelope = isPlainObject(content.data) && "specversion" in content.data;
  if (envelope && (type.essence === STRUCTURED || !binary)) return content.data as CloudEvent;
  if (binary) return { ...attributes, ...content } as CloudEvent;
  if (type.essence === STRUCTURED && isPlainObject(content.data)) return content.data as CloudEvent;
  throw malformed(
    `This is not a CloudEvent. Send the headers ce-specversion, ce-id, ce-source and ce-type, or ${STRUCTURED}.`,
  );
}

function headerAttributes(request: Request): JsonObject {
  const names = [...request.headers.keys()].filter((name) => name.startsWith("ce-"));
  if (names.includes("ce-data")) throw malformed("An event's data goes in the body, and not in a ce-data header.");
  return Object.fromEntries(names.map((name) => [name.slice(3), unescaped(headerText(request, name) ?? "")]));
}

/** The binding asks for percent-encoding, but some SDKs do none, so a "%" that begins no escape stands for itself. */
function unescaped(value: string): string {
  const text = /^".*"$/.test(value) ? value.slice(1, -1).replace(/\\(.)/g, "$1") : value;
  if (/%(?![0-9a-f]{2})/i.test(text)) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    throw malformed('A ce- header has percent-escapes that are not UTF-8. Write a "%" of its own as %25.');
  }
}

/** The body as the attributes `datacontenttype` and `data`, or `data_base64` when it is neither JSON nor text. */
function contentOf(bytes: Buffer, type: MediaType, header: string | null): JsonObject {
  if (bytes.length === 0) return {};
  const charset = type.parameters.get("charset");
  // Text is kept decoded, so the charset that it came in no longer describes it.
  const decoded = charset === undefined || /^utf-?8$/i.test(charset) ? (header ?? "") : type.essence;
  if (isJson(type)) {
    const datacontenttype = type.essence === STRUCTURED ? "application/json" : decoded;
    return { datacontenttype, data: parseJson(bodyText(bytes, charset)) };
  }
  const unlabelled = type.essence === "" || type.essence === URLENCODED;
  const text = unlabelled || /^text\/|[/+]xml$/.test(type.essence) ? textIn(bytes, charset) : undefined;
  if (text === undefined) return { ...(header && { datacontenttype: header }), data_base64: bytes.toString("base64") };
  if (unlabelled && looksLikeJson(text)) return { datacontenttype: "application/json", data: parseJson(text) };
  return { datacontenttype: decoded || "text/plain", data: text };
}

/** Text in an unknown encoding is not guessed at. It is kept as bytes, which loses nothing. */
function textIn(bytes: Buffer, charset: string | undefined): string | undefined {
  try {
    return bodyText(bytes, charset);
  } catch (error) {
    if (looksLikeJson(bytes.toString("latin1", 0, 64))) throw error;
    return undefined;
  }
}
