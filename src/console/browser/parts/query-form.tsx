import type { ComponentChildren, Ref, VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { Query } from "../../contract.ts";

interface FormProps {
  readonly label: string;
  readonly class?: string;
  /** The link to follow, given the form's fields. */
  readonly link: (fields: Query) => string;
  readonly children: ComponentChildren;
}

/** A form that changes the address and nothing else. */
export function QueryForm({ label, link, children, ...rest }: FormProps): VNode {
  return (
    <form
      class={rest.class ?? "filters"}
      aria-label={label}
      onSubmit={(event) => {
        event.preventDefault();
        location.assign(link(Object.fromEntries(new FormData(event.currentTarget)) as Query));
      }}
    >
      {children}
    </form>
  );
}

interface FieldProps {
  readonly label: string;
  readonly name: string;
  readonly value: string | undefined;
}

interface TextProps extends FieldProps {
  readonly placeholder?: string;
  readonly required?: boolean;
  /** Applies the text on leaving the field too, so that what is on show is always what is in force. */
  readonly eager?: boolean;
  readonly inputRef?: Ref<HTMLInputElement>;
}

/** Keeps what is typed while the page around it refreshes, and follows the address when that changes. */
export function TextField({ label, value = "", eager, inputRef, ...input }: TextProps): VNode {
  const [text, setText] = useState(value);
  useLayoutEffect(() => setText(value), [value]);
  return (
    <label>
      <span>{label}</span>
      <input
        {...input}
        ref={inputRef}
        value={text}
        autocomplete="off"
        spellcheck={false}
        onInput={(event) => setText(event.currentTarget.value)}
        onChange={(event) => eager && event.currentTarget.form?.requestSubmit()}
      />
    </label>
  );
}

export function ChoiceField(props: FieldProps & { readonly choices: readonly string[] }): VNode {
  const { label, name, value = "", choices } = props;
  return (
    <label>
      <span>{label}</span>
      <select name={name} value={value} onChange={(event) => event.currentTarget.form?.requestSubmit()}>
        <option value="">Any</option>
        {[...new Set([...choices, value])].filter(Boolean).map((choice) => (
          <option key={choice}>{choice}</option>
        ))}
      </select>
    </label>
  );
}
