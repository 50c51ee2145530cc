import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { messageOf } from "../values/errors.ts";
import { mistake, onPath } from "./failure.ts";

export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw mistake(`${what} is not JSON: ${messageOf(error)}.`, error);
  }
}

/** A command's data: JSON itself, `@file`, or `-` for standard input. With none, it is what is piped in, or `{}`. */
export async function readData(given: string | undefined): Promise<unknown> {
  if (given?.startsWith("@")) {
    const file = given.slice(1);
    return parseJson(decode(await onPath(`read "${file}"`, () => readFile(file))), `"${file}"`);
  }
  if (given !== undefined && given !== "-") {
    if (/^[^{[]*\.json$/i.test(given)) throw mistake(`To send the contents of a file, write @${given}.`);
    return parseJson(given, "The command's data");
  }
  const text = given === undefined && process.stdin.isTTY ? "" : decode(await buffer(process.stdin));
  return given === undefined && text.trim() === "" ? {} : parseJson(text, "Standard input");
}

/** PowerShell's redirection writes UTF-16. Bytes that fit no encoding are refused, since they would be stored wrong. */
function decode(bytes: Buffer): string {
  const mark = bytes.subarray(0, 2).toString("hex");
  const encoding = mark === "fffe" ? "utf-16le" : mark === "feff" ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (error) {
    throw mistake(`The command's data is not valid ${encoding.toUpperCase()}. Save it as UTF-8.`, error);
  }
}
