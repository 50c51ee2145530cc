import type { JWTVerifyGetKey } from "jose";
import { VarveError } from "../../values/errors.ts";
import { Problem } from "../problems.ts";

/** The algorithms go with the kind of key, so a token cannot have a public key used as a shared secret. */
export interface Keys {
  readonly algorithms: string[];
  readonly find: JWTVerifyGetKey;
}

const SHARED = ["HS256", "HS384", "HS512"];
const PUBLIC = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA", "Ed25519"];
const FETCH_LIMIT = 5000;

/** A 401 would have clients throw away tokens that are good. */
function unavailable(cause: unknown): Problem {
  return new Problem("auth-unavailable", "The keys that check tokens could not be fetched. Try again.", { cause });
}

export function sharedKeys(secret: string | (() => Promise<string>)): Keys {
  const encode = (text: string): Uint8Array => {
    if (typeof text !== "string" || text === "") throw new VarveError("invalid-input", "The JWT secret is empty.");
    return new TextEncoder().encode(text);
  };
  if (typeof secret !== "function") {
    const key = encode(secret);
    return { algorithms: SHARED, find: () => key };
  }
  return {
    algorithms: SHARED,
    async find() {
      try {
        return encode(await secret());
      } catch (cause) {
        throw unavailable(cause);
      }
    },
  };
}

export function issuerKeys(issuer: string, jwksUrl: string | undefined): Keys {
  const source = secureUrl(jwksUrl ?? `${issuer.replace(/\/$/, "")}/.well-known/openid-configuration`);
  const open = async (): Promise<JWTVerifyGetKey> => {
    const { createRemoteJWKSet } = await import("./jose.ts");
    const url = jwksUrl === undefined ? await discover(source, issuer) : source;
    return createRemoteJWKSet(url, { timeoutDuration: FETCH_LIMIT });
  };
  let opening: Promise<JWTVerifyGetKey> | undefined;
  return {
    algorithms: PUBLIC,
    async find(header, token) {
      opening ??= open();
      const keySet = await opening.catch((cause: unknown) => {
        opening = undefined;
        throw unavailable(cause);
      });
      try {
        return await keySet(header, token);
      } catch (error) {
        const jose = await import("./jose.ts");
        const tokensFault = [jose.JWKSNoMatchingKey, jose.JWKSMultipleMatchingKeys, jose.JOSENotSupported];
        throw tokensFault.some((kind) => error instanceof kind) ? error : unavailable(error);
      }
    },
  };
}

async function discover(url: URL, issuer: string): Promise<URL> {
  const response = await fetch(url, { signal: AbortSignal.timeout(FETCH_LIMIT), redirect: "error" });
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  const found = (await response.json()) as { readonly issuer?: unknown; readonly jwks_uri?: unknown };
  if (found.issuer !== issuer) throw new Error(`${url} is for the issuer "${found.issuer}", not "${issuer}".`);
  return secureUrl(String(found.jwks_uri));
}

/** Whoever can change the keys in transit can sign any token. */
function secureUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const loopback = url?.protocol === "http:" && ["127.0.0.1", "localhost", "[::1]"].includes(url.hostname);
  if (url && (url.protocol === "https:" || loopback)) return url;
  throw new VarveError("invalid-input", `Keys cannot be fetched from "${text}". Give an https URL.`);
}
