import type { VNode } from "preact";
import { useId, useRef, useState } from "preact/hooks";
import type { Answer, Problem } from "../data/api.ts";
import { Failure } from "./states.tsx";
import { announce } from "./toast.tsx";

interface Props {
  readonly label: string;
  /** Asked in a dialog before anything is done. */
  readonly question: string;
  readonly consequence: string;
  readonly dangerous?: boolean;
  readonly run: () => Promise<Answer<unknown>>;
  /** Said once it has worked. */
  readonly success: string;
  readonly after: () => void;
}

/** A button for something that changes stored data or costs money. It says what will happen, and asks first. */
export function Action({ label, question, consequence, dangerous, run, success, after }: Props): VNode {
  const dialog = useRef<HTMLDialogElement | null>(null);
  const [{ busy, problem }, setState] = useState<{ busy?: boolean; problem?: Problem }>({});
  const id = useId();

  async function confirm(): Promise<void> {
    if (busy) return;
    setState({ busy: true });
    const { problem } = await run();
    setState({ problem });
    if (problem) return;
    dialog.current?.close();
    announce(success);
    after();
  }

  return (
    <>
      <button type="button" aria-haspopup="dialog" onClick={() => dialog.current?.showModal()}>
        {label}
      </button>
      <dialog ref={dialog} aria-labelledby={id} onClose={() => setState({ busy })}>
        <div class="stack">
          <h2 id={id}>{question}</h2>
          <p>{consequence}</p>
          {problem && <Failure problem={problem} />}
          <div class="actions answers">
            <button type="button" onClick={() => dialog.current?.close()}>
              Cancel
            </button>
            <button type="button" class={dangerous ? "danger" : "primary"} aria-disabled={busy} onClick={confirm}>
              {busy ? "Working…" : label}
            </button>
          </div>
        </div>
      </dialog>
    </>
  );
}
