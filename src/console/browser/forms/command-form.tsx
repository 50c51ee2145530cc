import type { VNode } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Issue } from "../../../values/errors.ts";
import type { CommandOutline, Sent, Wire } from "../../contract.ts";
import { act, type Problem } from "../data/api.ts";
import { Tag } from "../parts/page.tsx";
import { Failure } from "../parts/states.tsx";
import { FieldInput } from "./field-input.tsx";
import { type Draft, fieldOf, type Schema, valueIn } from "./fields.ts";
import { Outcome } from "./outcome.tsx";

interface Attempt {
  readonly busy?: boolean;
  readonly issues?: readonly Issue[];
  readonly problem?: Problem;
  readonly sent?: Wire<Sent>;
}

const AS_JSON = fieldOf({}, true);

export function CommandForm({ command }: { readonly command: CommandOutline }): VNode {
  const generated = useMemo(() => fieldOf(command.schema as Schema, true), [command]);
  const [draft, setDraft] = useState<Draft>();
  const [json, setJson] = useState<string>();
  const [{ busy, issues, problem, sent }, setAttempt] = useState<Attempt>({});
  const form = useRef<HTMLFormElement | null>(null);
  // The same data keeps its key, so neither a double click nor a resend after a lost reply can run it twice.
  const last = useRef({ text: "", key: "" });
  useLayoutEffect(() => form.current?.querySelector<HTMLElement>("[aria-invalid=true]")?.focus(), [issues]);

  async function send(): Promise<void> {
    if (busy) return;
    const mistakes: Issue[] = [];
    const data = json === undefined ? valueIn(generated, draft, mistakes) : valueIn(AS_JSON, json, mistakes);
    if (mistakes.length > 0) return setAttempt({ issues: mistakes });
    const text = JSON.stringify(data);
    if (text !== last.current.text) last.current = { text, key: crypto.randomUUID() };
    setAttempt({ busy: true });
    const answer = await act("send", { command: command.name, key: last.current.key }, data);
    const { code, errors } = answer.problem ?? {};
    // A rejection is remembered under its key too, and the next try must be decided afresh.
    if (answer.data?.status === "rejected") last.current.text = "";
    setAttempt(
      code === "invalid-input" && errors?.length ? { issues: errors } : { sent: answer.data, problem: answer.problem },
    );
  }

  function sendAnother(): void {
    last.current.text = "";
    void send();
  }

  return (
    <div class="stack">
      <form
        ref={form}
        class="card padded stack"
        aria-label={command.name}
        onSubmit={(event) => {
          event.preventDefault();
          void send();
        }}
      >
        <header class="line">
          <h2>{command.name}</h2>
          <span class="muted">to {command.handler}</span>
          {!command.exposed && <Tag tone="warn">not exposed</Tag>}
        </header>
        {!command.exposed && (
          <p class="muted">
            HTTP cannot reach this command. If a process issues it, sending it here goes round that process.
          </p>
        )}
        <FieldInput
          field={json === undefined ? generated : AS_JSON}
          label="Data"
          path=""
          draft={json ?? draft}
          issues={issues ?? []}
          change={json === undefined ? setDraft : (text) => setJson(text as string)}
        />
        <div class="actions">
          <button type="submit" class="primary" aria-disabled={busy}>
            {busy ? "Sending…" : "Send"}
          </button>
          <button
            type="button"
            onClick={() =>
              setJson(json === undefined ? JSON.stringify(valueIn(generated, draft, []) ?? {}, null, 2) : undefined)
            }
          >
            {json === undefined ? "Edit as JSON" : "Back to the form"}
          </button>
          {sent && sent.status !== "rejected" && (
            <button type="button" onClick={sendAnother}>
              Send another
            </button>
          )}
        </div>
      </form>
      <div aria-live="polite">
        {problem && <Failure problem={problem} retry={send} />}
        {sent && <Outcome sent={sent} />}
      </div>
    </div>
  );
}
