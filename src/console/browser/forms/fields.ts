import type { Issue } from "../../../values/errors.ts";
import type { Json } from "../../../values/json.ts";

/** The parts of JSON Schema that shape a form. The server checks the rest. */
export interface Schema {
  readonly type?: string | readonly string[];
  readonly description?: string;
  readonly default?: Json;
  readonly format?: string;
  readonly const?: Json;
  readonly enum?: readonly Json[];
  readonly anyOf?: readonly Schema[];
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly additionalProperties?: Schema | boolean;
  readonly required?: readonly string[];
  readonly items?: Schema;
  readonly prefixItems?: readonly Schema[];
  readonly "x-erased-with"?: string;
}

type Control =
  | { readonly kind: "text" | "secret" | "number" | "json" }
  | { readonly kind: "choice"; readonly choices: readonly Json[] }
  | { readonly kind: "group"; readonly fields: readonly (readonly [string, Field])[] }
  | { readonly kind: "list"; readonly item: Field };

export type Field = Control & {
  /** What it means to leave the field blank: that it is missing, left out, or null. */
  readonly blank: "required" | "optional" | "null";
  readonly hint: string;
};

/** What has been typed: text for a single field, and the drafts of its parts for a group or a list. */
export type Draft = string | undefined | readonly Draft[];

const NUMBER = /^-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

function controlOf(schema: Schema): Control {
  const { type, properties, items } = schema;
  if (schema.const !== undefined) return { kind: "choice", choices: [schema.const] };
  if (schema.enum) return { kind: "choice", choices: schema.enum };
  if (type === "boolean") return { kind: "choice", choices: [true, false] };
  if (type === "string") return { kind: schema.format === "password" ? "secret" : "text" };
  if (type === "number" || type === "integer") return { kind: "number" };
  if (type === "array" && items && !schema.prefixItems) return { kind: "list", item: fieldOf(items, true) };
  if (type !== "object" || !properties) return { kind: "json" };
  const needs = (name: string): boolean => schema.required?.includes(name) === true;
  return {
    kind: "group",
    fields: Object.entries(properties).map(([name, part]) => [name, fieldOf(part, needs(name))]),
  };
}

function hintOf({ description, type, format, default: fallback }: Schema, { kind }: Control): string {
  const shapes = { "date-time": "A time, such as 2030-01-31T09:00:00Z.", date: "A date, such as 2030-01-31." };
  return [
    description,
    kind === "json" && "Write it as JSON.",
    type === "integer" && "A whole number.",
    shapes[format as keyof typeof shapes],
    fallback !== undefined && `The default is ${JSON.stringify(fallback)}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** The field for a schema. One that no control fits, such as a union or a record, is typed as JSON. */
export function fieldOf(schema: Schema, required: boolean): Field {
  const options = schema.anyOf ?? (Array.isArray(schema.type) ? schema.type.map((type): Schema => ({ type })) : []);
  const nullable = options.some(({ type }) => type === "null");
  // A personal field may be read as erased, but never sent so.
  const [only, another] = options.filter((option) => option.type !== "null" && !option["x-erased-with"]);
  if (only && !another) {
    const inner = fieldOf({ ...schema, anyOf: undefined, ...only }, required);
    return nullable && required ? { ...inner, blank: "null" } : inner;
  }
  const control = controlOf(schema);
  return { ...control, blank: required ? "required" : "optional", hint: hintOf(schema, control) };
}

export function partsOf(draft: Draft): readonly Draft[] {
  return typeof draft === "object" ? draft : [];
}

function isBlank(draft: Draft): boolean {
  return typeof draft === "object" ? draft.every(isBlank) : !draft;
}

function parsed(field: Field, text: string, refuse: (message: string) => undefined): Json | undefined {
  if (field.kind === "choice") return field.choices[Number(text)];
  if (field.kind === "number") return NUMBER.test(text.trim()) ? Number(text) : refuse("Enter a number.");
  if (field.kind !== "json") return text;
  try {
    return JSON.parse(text) as Json;
  } catch {
    return refuse("This is not valid JSON.");
  }
}

/** The value that a draft stands for. What keeps it from having one is added to `issues`. */
export function valueIn(field: Field, draft: Draft, issues: Issue[], path: readonly string[] = []): Json | undefined {
  const refuse = (message: string): undefined => void issues.push({ path: path.join("."), message });
  if (isBlank(draft) && field.blank !== "required") return field.blank === "null" ? null : undefined;
  const partAt = (part: Field, index: number, name: string): Json | undefined =>
    valueIn(part, partsOf(draft)[index], issues, [...path, name]);
  if (field.kind === "list") return partsOf(draft).map((_, index) => partAt(field.item, index, `${index}`) ?? null);
  if (field.kind === "group") {
    const entries = field.fields.map(([name, part], index) => [name, partAt(part, index, name)]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }
  return isBlank(draft) ? refuse("This is required.") : parsed(field, draft as string, refuse);
}
