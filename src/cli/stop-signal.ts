import { readFileSync } from "node:fs";

const LOOK_EVERY = 200;

export const STOP_SIGNALS = ["SIGINT", "SIGTERM"] as const;

/**
 * Aborts when a command that runs until it is stopped should stop: on a signal, or when the npm that ran it has gone.
 * npm runs a script through a shell that passes no signal on, which would leave a server holding its port.
 */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  for (const name of STOP_SIGNALS) process.on(name, () => stop.abort());
  if (/\b(varve|dev)\b/.test(process.env.npm_lifecycle_script ?? "")) {
    const atStart = launchers();
    setInterval(() => launchers() !== atStart && stop.abort(), LOOK_EVERY).unref();
  }
  return stop.signal;
}

/** This process's parent and, if Linux shows that to be a shell, the shell's own parent. */
function launchers(): string {
  try {
    const shellsParent = /^\d+ \((?:ba|da|z)?sh\) \S (\d+)/.exec(readFileSync(`/proc/${process.ppid}/stat`, "utf8"));
    return `${process.ppid} ${shellsParent?.[1]}`;
  } catch {
    return `${process.ppid}`;
  }
}

export function stopped(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())));
}
