import { readFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { type Launch, launch } from "./package-copy.ts";

export const MAIN = "dist/src/cli/main.js";

export function eventually<T>(check: () => T | Promise<T>, timeout = 90_000): Promise<T> {
  return vi.waitFor(check, { timeout, interval: 50 });
}

/** Starts a program that runs `varve dev`, and waits until it serves. It is stopped when the test ends. */
export async function startServing(program: string, words: readonly string[], options: Launch) {
  const running = launch(program, words, options);
  onTestFinished(async () => {
    running.child.kill();
    await running.finished;
  });
  await eventually(() => {
    if (!/curl .*\n/.test(running.text.out) && running.child.exitCode === null) throw new Error(running.text.err);
  });
  const printed = (pattern: RegExp) => {
    const found = pattern.exec(running.text.out)?.[1];
    if (!found) throw new Error(`It did not start.\n${running.text.out}\n${running.text.err}`);
    return found;
  };
  const url = printed(/Serving .* at (\S+)/);
  return {
    ...running,
    url,
    curl: printed(/(curl .*)/),
    console: printed(/Console +(\S+)/),
    /** The process that holds the store and the port. */
    serverPid: () => Number(readFileSync(join(printed(/Data +(.+)/), "dev.pid"), "utf8")),
    get: async (path: string) => (await fetch(url + path)).json(),
  };
}

export function startDev(copy: string, words: readonly string[], env?: NodeJS.ProcessEnv) {
  return startServing(process.execPath, [MAIN, "dev", "--port", "0", ...words], { cwd: copy, env });
}

export function post(url: string, command: string, body: object, headers: Record<string, string> = {}) {
  return fetch(`${url}/commands/${command}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...headers },
    body: JSON.stringify(body),
  });
}
