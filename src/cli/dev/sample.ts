import RandExp from "randexp";
import type * as z from "zod";
import type { Json } from "../../values/json.ts";

type Schema = z.core.JSONSchema.JSONSchema;
type Node = Schema | boolean | undefined;

const MAX_DEPTH = 12;

const FORMATS: Readonly<Record<string, () => string>> = {
  "date-time": () => new Date().toISOString(),
  date: () => new Date().toISOString().slice(0, 10),
  time: () => "12:00:00",
  duration: () => "PT1H",
  email: () => "ada@example.com",
  uri: () => "https://example.com/",
  hostname: () => "example.com",
  ipv4: () => "192.0.2.1",
  ipv6: () => "2001:db8::1",
  uuid: () => crypto.randomUUID(),
};

/** A value that is likely to fit a JSON Schema, with only its required fields. `word` stands for free text. */
export function sampleOf(root: Schema, word: string): Json {
  const sample = (node: Node, depth: number): Json => {
    if (typeof node !== "object") return word;
    if (depth > MAX_DEPTH) return null;
    const inner = (child: unknown): Json => sample(child as Node, depth + 1);
    const given = [node.const, node.examples?.[0], node.default, node.enum?.[0]].find((value) => value !== undefined);
    if (given !== undefined) return given as Json;
    if (node.$ref) return inner(node.$ref === "#" ? root : root.$defs?.[node.$ref.replace("#/$defs/", "")]);
    const choices = node.anyOf ?? node.oneOf;
    if (choices) return inner(choices[depth < MAX_DEPTH / 2 ? 0 : choices.length - 1]);
    switch ([node.type].flat()[0]) {
      case "object":
        return Object.fromEntries(
          (node.required ?? []).map((name) => [name, inner(node.properties?.[name] ?? node.additionalProperties)]),
        );
      case "array": {
        const least = node.prefixItems?.length ?? Math.max(node.minItems ?? 0, depth < 3 ? 1 : 0);
        const length = Math.min(least, node.maxItems ?? least);
        return Array.from({ length }, (_, index) => inner(node.prefixItems?.[index] ?? node.items));
      }
      case "integer":
      case "number":
        return numberFor(node);
      case "boolean":
        return true;
      case "null":
        return null;
      case "string":
        return textFor(node, word);
      default:
        return node.allOf ? Object.assign({}, ...node.allOf.map(inner)) : word;
    }
  };
  return sample(root, 0);
}

function numberFor({ type, minimum, maximum, exclusiveMinimum, exclusiveMaximum, multipleOf }: Schema): number {
  const [above, below] = [Number(exclusiveMinimum ?? -Infinity), Number(exclusiveMaximum ?? Infinity)];
  const [low, high] = [Math.max(minimum ?? above, above), Math.min(maximum ?? below, below)];
  const step = multipleOf ?? 1;
  const whole = [10, low, low + step, high - step].map((near) => Math.ceil(near / step) * step);
  const candidates = type === "integer" ? whole : [...whole, (low + high) / 2];
  return candidates.find((value) => value >= low && value <= high && value > above && value < below) ?? low;
}

function textFor({ format = "", pattern, allOf = [], minLength = 0, maxLength }: Schema, word: string): string {
  const patterns = [pattern, ...allOf.map((part) => part.pattern)].flatMap((source) => source ?? []);
  const plain = FORMATS[format]?.() ?? word.padEnd(minLength, "x").slice(0, maxLength);
  if (patterns.every((source) => new RegExp(source).test(plain))) return plain;
  const generator = new RandExp(patterns[Math.floor(Math.random() * patterns.length)] as string);
  generator.max = Math.max(minLength, 4);
  return generator.gen();
}
