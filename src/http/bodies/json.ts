import { invalid } from "../../definitions/schemas/payload.ts";
import { type Issue, messageOf } from "../../values/errors.ts";
import { type Json, MAX_NESTING } from "../../values/json.ts";
import { malformed } from "../problems.ts";

export const ROUNDED = "This number has more digits than can be kept, and would be rounded";

const TOKENS = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|(-?\d[\d.eE+-]*)|[{}[\],]/g;
/** Passes over what JSON can hold, and captures anything else. */
const STRAYS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|true|false|null|[ \t\r\n{}[\]:]+|,(?!\s*[,\]])|(.)/gs;

export function looksLikeJson(text: string): boolean {
  return /^\s*[{[]/.test(text);
}

/** Whether a decimal would come back as a whole number other than the one written. Fractions are taken as near. */
export function wouldRound(literal: string): boolean {
  const digitsOf = (text: string): string => /[1-9](\d*[1-9])?/.exec(text.replace(/[eE].*|\./g, ""))?.[0] ?? "";
  const number = Number(literal);
  return !Number.isFinite(number) || (Number.isInteger(number) && digitsOf(literal) !== digitsOf(String(number)));
}

/** Parses JSON, and refuses what `JSON.parse` would change without a word. */
export function parseJson(text: string): Json {
  let json: Json;
  try {
    json = JSON.parse(text) as Json;
  } catch (error) {
    throw malformed(`The body is not valid JSON: ${syntaxError(text, messageOf(error))}.`);
  }
  const issue = silentChange(text);
  if (issue) throw invalid("The body", [issue]);
  return json;
}

/** The parser's own message can quote the body, and so a password. Only its wording and position are passed on. */
function syntaxError(text: string, message: string): string {
  const at = (position: number): string => {
    const lines = text.slice(0, position).split("\n");
    return `at line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
  };
  const [, reason, position] = /^([^"]+?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (reason !== undefined) return `${reason} ${at(Number(position))}`;
  if (message.startsWith("Unexpected end")) return "it ends too soon";
  for (const { 1: stray, index } of text.matchAll(STRAYS)) {
    if (stray === ",") return `there is a comma too many ${at(index)}`;
    if (stray) return `there is text outside double quotes ${at(index)}. JSON has no comments, NaN or Infinity`;
  }
  return "a value is missing";
}

/** `text` is known to be valid, so its tokens are enough to follow the path. */
function silentChange(text: string): Issue | undefined {
  const open: { key: string | number; readonly seen: Set<string> }[] = [];
  const here = (message: string): Issue => ({ path: open.map(({ key }) => key).join("."), message });
  for (const [token, quoted, colon, number] of text.matchAll(TOKENS)) {
    const inner = open.at(-1);
    if (token === "{" || token === "[") {
      if (open.push({ key: 0, seen: new Set() }) > MAX_NESTING) throw tooDeep();
    } else if (token === "}" || token === "]") {
      open.pop();
    } else if (token === "," && typeof inner?.key === "number") {
      inner.key += 1;
    } else if (quoted && colon && inner) {
      inner.key = JSON.parse(quoted) as string;
      if (inner.seen.has(inner.key)) return here("It is given more than once");
      inner.seen.add(inner.key);
    } else if (number && wouldRound(number)) {
      return here(ROUNDED);
    }
  }
  return undefined;
}

export function tooDeep(): Error {
  return malformed(`The body is nested deeper than the limit of ${MAX_NESTING}.`);
}
