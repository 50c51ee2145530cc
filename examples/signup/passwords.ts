import { scryptSync, timingSafeEqual } from "node:crypto";
import type { Secret } from "varve";

const COST = { N: 2 ** 15, r: 8, p: 3, maxmem: 64 * 1024 * 1024 };

export function hashOf(password: Secret, salt: string): string {
  return `${salt}:${scryptSync(password.reveal().normalize("NFKC"), salt, 32, COST).toString("base64")}`;
}

export function matches(password: Secret, hash: string): boolean {
  const [salt = ""] = hash.split(":");
  return timingSafeEqual(Buffer.from(hashOf(password, salt)), Buffer.from(hash));
}
