import type { Metadata } from "../../definitions/recorded-event.ts";
import { streamMatcher } from "../../engine/feed/stream-template.ts";
import { Problem } from "../problems.ts";

/** Who sent a request, as the authentication found. */
export interface Caller {
  readonly subject: string | undefined;
  /** With none, the caller has the app's default scopes. */
  readonly scopes: readonly string[];
  readonly tenant?: string | undefined;
  /** When the credentials run out. An event stream ends then, so that its reader has to show new ones. */
  readonly expiresAt?: Date | undefined;
}

type StreamRight = "feed" | "collect" | "replace";

export function forbidden(scope: string): Problem {
  return new Problem("forbidden", `This needs the scope "${scope}".`, {
    headers: { "WWW-Authenticate": 'Bearer error="insufficient_scope"' },
  });
}

/** What one caller may do. No scope implies another, so an operator's token cannot move money. */
export class Access {
  readonly subject: string | undefined;
  readonly tenant: string | undefined;
  readonly expiresAt: Date | undefined;
  readonly #scopes: readonly string[];

  constructor({ subject, scopes, tenant, expiresAt }: Caller) {
    this.subject = subject;
    this.tenant = tenant;
    this.expiresAt = expiresAt;
    this.#scopes = scopes;
  }

  get isAdmin(): boolean {
    return this.#scopes.includes("admin");
  }

  /** What is stored with the caller's writes. */
  get metadata(): Metadata {
    return this.subject === undefined ? {} : { subject: this.subject };
  }

  require(right: "commands" | "read", name: string): void {
    const scope = `${right}:${name}`;
    if (!this.#scopes.includes(scope) && !this.#scopes.includes(`${right}:*`)) throw forbidden(scope);
  }

  /** The stream templates that the caller has a right to. Throws if there are none. */
  templates(right: StreamRight): string[] {
    const prefix = `${right}:`;
    const templates = this.#scopes
      .filter((scope) => scope.startsWith(prefix))
      .map((scope) => scope.slice(prefix.length));
    if (templates.length === 0) throw forbidden(`${right}:<stream template>`);
    return templates;
  }

  requireStream(right: StreamRight, stream: string): void {
    if (!streamMatcher(this.templates(right))(stream)) throw forbidden(`${right}:${stream}`);
  }

  /** Metadata names people, and holds whatever middleware added. Others see only which events were their own. */
  visible(metadata: Metadata): Metadata {
    if (this.isAdmin) return metadata;
    return metadata.subject === this.subject ? this.metadata : {};
  }
}
