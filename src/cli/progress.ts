import { note, printable } from "./output.ts";

/**
 * Shows on standard error how long work is going: one line that is redrawn on a terminal, and a line now and then in
 * a log. Work that is soon done shows nothing.
 */
export async function withProgress<T>(
  doing: string,
  work: (update: (detail: string) => void) => Promise<T>,
): Promise<T> {
  const { stderr } = process;
  const started = Date.now();
  let detail = "";
  let drawn = false;
  const draw = (): void => {
    const line = `${doing}${detail && `: ${detail}`} (${Math.round((Date.now() - started) / 1000)} s)`;
    drawn = true;
    if (stderr.isTTY) stderr.write(`\r\x1b[K${printable(line).slice(0, (stderr.columns || 80) - 1)}`);
    else note(line);
  };
  const timer = setInterval(draw, stderr.isTTY ? 500 : 2000);
  try {
    return await work((text) => {
      detail = text;
    });
  } finally {
    clearInterval(timer);
    if (drawn && stderr.isTTY) stderr.write("\r\x1b[K");
  }
}
