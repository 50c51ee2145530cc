import { createCipheriv, createDecipheriv } from "node:crypto";
import type { Chance } from "../../ports/chance.ts";
import { VarveError } from "../../values/errors.ts";
import type { Json } from "../../values/json.ts";

const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** AES-256-GCM. The result is the nonce, the tag and the ciphertext, in base64. */
export function encrypt(key: Uint8Array, json: Json, chance: Chance): string {
  const nonce = chance.bytes(NONCE_BYTES);
  const cipher = createCipheriv("aes-256-gcm", key, nonce);
  const text = Buffer.concat([cipher.update(JSON.stringify(json)), cipher.final()]);
  return Buffer.concat([nonce, cipher.getAuthTag(), text]).toString("base64");
}

export function decrypt(key: Uint8Array, text: string): Json {
  try {
    const bytes = Buffer.from(text, "base64");
    const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    return JSON.parse(
      Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]).toString(),
    );
  } catch (cause) {
    throw new VarveError("unreadable-record", "Encrypted data does not match its key. It has been changed.", { cause });
  }
}
