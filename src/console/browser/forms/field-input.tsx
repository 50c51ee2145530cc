import type { VNode } from "preact";
import { useId } from "preact/hooks";
import type { Issue } from "../../../values/errors.ts";
import { type Draft, type Field, partsOf } from "./fields.ts";

interface Props {
  readonly field: Field;
  readonly label: string;
  readonly path: string;
  readonly draft: Draft;
  readonly issues: readonly Issue[];
  readonly change: (draft: Draft) => void;
}

function within(path: string, name: string | number): string {
  return path === "" ? String(name) : `${path}.${name}`;
}

function withPart(draft: Draft, index: number, part: Draft): Draft {
  const parts = [...partsOf(draft)];
  parts[index] = part;
  return parts;
}

function Caption({ field, label }: Pick<Props, "field" | "label">): VNode {
  return (
    <>
      {label}
      {field.blank !== "required" && <span class="muted"> optional</span>}
    </>
  );
}

function Single({ field, label, path, draft, issues, change }: Props): VNode {
  const id = useId();
  // A field that is typed as JSON answers for all that is inside it.
  const mine = issues.filter((issue) => issue.path === path || issue.path.startsWith(within(path, "")));
  const shared = {
    id,
    value: typeof draft === "string" ? draft : "",
    "aria-required": field.blank === "required",
    "aria-invalid": mine.length > 0,
    "aria-describedby": `${id}-notes`,
    onInput: ({ currentTarget }: { readonly currentTarget: { readonly value: string } }) => change(currentTarget.value),
  };
  const typed = { ...shared, autocomplete: "off", spellcheck: false };
  return (
    <div class="field">
      <label for={id}>
        <Caption field={field} label={label} />
      </label>
      {field.kind === "choice" && (
        <select {...shared}>
          <option value="">Choose…</option>
          {field.choices.map((choice, index) => (
            <option key={index} value={index}>
              {String(choice)}
            </option>
          ))}
        </select>
      )}
      {field.kind === "json" && <textarea {...typed} rows={5} />}
      {field.kind === "secret" && <input {...typed} type="password" />}
      {(field.kind === "text" || field.kind === "number") && <input {...typed} type="text" />}
      <div id={`${id}-notes`}>
        {field.hint && <p class="muted">{field.hint}</p>}
        {mine.map((issue) => (
          <p key={issue.path + issue.message} class="issue">
            {issue.path === path ? issue.message : `${issue.path}: ${issue.message}`}
          </p>
        ))}
      </div>
    </div>
  );
}

function Parts({ field, label, path, draft, issues, change }: Props): VNode {
  const part = (inner: Field, index: number, name: string, title: string = name): VNode => (
    <FieldInput
      key={name}
      field={inner}
      label={title}
      path={within(path, name)}
      draft={partsOf(draft)[index]}
      issues={issues}
      change={(changed) => change(withPart(draft, index, changed))}
    />
  );
  if (field.kind !== "list")
    return <>{field.kind === "group" && field.fields.map(([name, inner], index) => part(inner, index, name))}</>;
  return (
    <>
      {partsOf(draft).map((_, index) => (
        <div key={index} class="item">
          {part(field.item, index, String(index), `${label} ${index + 1}`)}
          <button
            type="button"
            aria-label={`Remove ${label} ${index + 1}`}
            onClick={() => change(partsOf(draft).toSpliced(index, 1))}
          >
            Remove
          </button>
        </div>
      ))}
      <button type="button" onClick={() => change([...partsOf(draft), undefined])}>
        Add to {label}
      </button>
    </>
  );
}

/** The controls for a field, each with the issues that are its own. */
export function FieldInput(props: Props): VNode {
  const { field, label, path, issues } = props;
  if (field.kind !== "group" && field.kind !== "list") return <Single {...props} />;
  return (
    <fieldset class={path === "" ? "outermost" : ""}>
      <legend>
        <Caption field={field} label={label} />
      </legend>
      {field.hint && <p class="muted">{field.hint}</p>}
      <Parts {...props} />
      {issues
        .filter((issue) => issue.path === path)
        .map(({ message }) => (
          <p key={message} class="issue" role="alert">
            {message}
          </p>
        ))}
    </fieldset>
  );
}
