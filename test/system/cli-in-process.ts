import { vi } from "vitest";
import { runProgram } from "../../src/cli/program.ts";

// Vitest loads the app here, and each command would add another loader to this process.
vi.mock("tsx/esm/api", () => ({ register: () => {} }));
vi.mock("tsx/cjs/api", () => ({ register: () => {} }));

/** Runs a command line without the cost of a process. Only one may run at a time. */
export async function runInProcess(...words: string[]) {
  const text = { out: "", err: "" };
  const capture = (stream: NodeJS.WriteStream, name: keyof typeof text) =>
    vi.spyOn(stream, "write").mockImplementation((chunk, ...rest) => {
      text[name] += String(chunk);
      (rest.find((each) => typeof each === "function") as (() => void) | undefined)?.();
      return true;
    });
  const spies = [capture(process.stdout, "out"), capture(process.stderr, "err")];
  try {
    return { code: await runProgram(words), ...text };
  } finally {
    for (const spy of spies) spy.mockRestore();
    process.exitCode = undefined;
  }
}
