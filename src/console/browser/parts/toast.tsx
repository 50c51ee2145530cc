import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";

const SHOWN_FOR = 5000;

let show: ((text: string) => void) | undefined;

/** Tells the user, and a screen reader, that something has worked. */
export function announce(text: string): void {
  show?.(text);
}

export function Toast(): VNode {
  const [message, setMessage] = useState<{ readonly text: string }>();
  show = (text) => setMessage({ text });
  useEffect(() => {
    const timer = message && setTimeout(() => setMessage(undefined), SHOWN_FOR);
    return () => clearTimeout(timer);
  }, [message]);
  return (
    <div class="toast" role="status">
      {message && <p>{message.text}</p>}
    </div>
  );
}
