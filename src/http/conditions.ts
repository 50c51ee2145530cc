import { createHash } from "node:crypto";
import { badParameter } from "./parameters.ts";

export function versionTag(version: number): string {
  return `"${version}"`;
}

/**
 * The version that a write expects. A bare number is taken, since shells eat quotes, and so is a weak tag, since
 * proxies that compress make one. Anything else is refused: to ignore a condition would be to write blind.
 */
export function expectedVersion({ headers }: Request): number | undefined {
  const [match, noneMatch] = [headers.get("If-Match"), headers.get("If-None-Match")];
  if (noneMatch !== null) {
    if (noneMatch === "*" && match === null) return 0;
    throw badParameter("If-None-Match", "A write takes only *, which means new, and then no If-Match");
  }
  if (match === null) return undefined;
  const version = /^(?:W\/)?("?)(\d{1,15})\1$/.exec(match)?.[2];
  if (version === undefined) throw badParameter("If-Match", 'It must be one version, such as "3", or "0" for new');
  return Number(version);
}

/** JSON with an ETag, or 304 if the client has it. Without a version, the tag is a digest of the content. */
export function taggedJson(held: string | null, body: unknown, version?: number): Response {
  const text = JSON.stringify(body);
  const tag =
    version === undefined ? `"${createHash("sha256").update(text).digest("base64url")}"` : versionTag(version);
  const tags = (held ?? "").split(",").map((part) => part.trim().replace(/^W\//, ""));
  if (tags.includes(tag) || tags.includes("*")) return new Response(null, { status: 304, headers: { ETag: tag } });
  return new Response(text, { headers: { "Content-Type": "application/json", ETag: tag } });
}
