import { createInterface } from "node:readline/promises";
import { mistake } from "./failure.ts";
import { printable } from "./output.ts";

/** Asks before something that cannot be undone. A script has no terminal, and is not asked. */
export async function confirm({ yes }: { readonly yes?: boolean }, question: string): Promise<void> {
  if (yes || !process.stdin.isTTY) return;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once("close", () => resolve("")));
  const answer = await Promise.race([terminal.question(`${printable(question)} [y/N] `).catch(() => ""), closed]);
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw mistake("Nothing was changed.");
}
