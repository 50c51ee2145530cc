import type { VNode } from "preact";
import type { Json, JsonObject } from "../../../values/json.ts";
import type { Change } from "../../contract.ts";

const INLINE_LENGTH = 140;

function isErasedMark(value: Json): boolean {
  return JSON.stringify(value) === '{"erased":true}';
}

function isObject(value: Json): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !isErasedMark(value);
}

/** A value on one line. Text keeps its quotes, so that `"5"` cannot be taken for `5`. */
function Brief({ value }: { readonly value: Json }): VNode {
  if (isErasedMark(value)) {
    return (
      <span class="erased" title="This person has been forgotten, and their key destroyed.">
        erased
      </span>
    );
  }
  const text = JSON.stringify(value);
  const shown = text.length > INLINE_LENGTH ? `${text.slice(0, INLINE_LENGTH)}…` : text;
  return <bdi class={`value ${typeof value}`}>{shown}</bdi>;
}

/** A value's fields in a row, with the long ones cut short. */
export function Fields({ value }: { readonly value: Json }): VNode {
  if (!isObject(value)) return <Brief value={value} />;
  return (
    <span class="fields">
      {Object.entries(value).map(([name, field]) => (
        <span key={name}>
          <bdi class="name">{name}</bdi> <Brief value={field} />
        </span>
      ))}
    </span>
  );
}

/** The whole of a value, a field to a line. */
export function Whole({ value }: { readonly value: Json }): VNode {
  if (typeof value === "string") return <bdi class="value string">{JSON.stringify(value)}</bdi>;
  const entries = isObject(value) || Array.isArray(value) ? Object.entries(value as JsonObject) : [];
  if (entries.length === 0) return <Brief value={value} />;
  return (
    <ul class="whole">
      {entries.map(([name, field]) => (
        <li key={name}>
          <bdi class="name">{name}</bdi> <Whole value={field} />
        </li>
      ))}
    </ul>
  );
}

export function Changes({ changes }: { readonly changes: readonly Change[] }): VNode {
  if (changes.length === 0) return <span class="muted">No change in state</span>;
  return (
    <ul class="changes">
      {changes.map(({ path, before, after }) => (
        <li key={path}>
          <bdi class="name">{path || "state"}</bdi>{" "}
          {before !== undefined && (
            <del>
              <Brief value={before} />
            </del>
          )}
          {before !== undefined && after !== undefined && <span class="muted"> → </span>}
          {after !== undefined && (
            <ins>
              <Brief value={after} />
            </ins>
          )}
        </li>
      ))}
    </ul>
  );
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
