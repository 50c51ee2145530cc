import { randomBytes, timingSafeEqual } from "node:crypto";
import type { Api } from "../http/api.ts";

export function newConsoleKey(): string {
  return randomBytes(24).toString("base64url");
}

export function consoleLink(url: string, key: string | undefined): string {
  return `${url}/console${key ? `?key=${key}` : ""}`;
}

export function isConsolePath(request: Request): boolean {
  return /^\/console(\/|$)/.test(new URL(request.url).pathname);
}

function matches(given: string | null | undefined, key: string): boolean {
  const [a, b] = [Buffer.from(given ?? ""), Buffer.from(key)];
  return a.length === b.length && timingSafeEqual(a, b);
}

/**
 * The console can read and change everything, and asks for no token. With a key, it answers only a browser that has
 * opened the link that was printed, which trades the key for a cookie.
 */
export function withKey(pages: Api, key: string | undefined): Api {
  if (key === undefined) return pages;
  return {
    async fetch(request) {
      const url = new URL(request.url);
      // Browsers share cookies between the ports of a host.
      const name = `varve-console-${url.port}`;
      if (matches(url.searchParams.get("key"), key)) {
        const cookie = `${name}=${key}; Path=/console; HttpOnly; SameSite=Strict`;
        return new Response(null, { status: 303, headers: { Location: "/console", "Set-Cookie": cookie } });
      }
      const cookies = request.headers.get("Cookie")?.split(/;\s*/) ?? [];
      if (cookies.some((cookie) => matches(cookie, `${name}=${key}`))) return pages.fetch(request);
      return new Response("The console is locked. Open the link that varve printed when it started.\n", {
        status: 401,
      });
    },
  };
}
