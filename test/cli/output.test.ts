import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { printable, shellWord } from "../../src/cli/output.ts";
import { withProgress } from "../../src/cli/progress.ts";

test("printable JSON has no control character, and parses to the same value", () => {
  fc.assert(
    fc.property(
      fc.string({ unit: fc.oneof(fc.nat(0xff), fc.nat(0x2100)).map((code) => String.fromCharCode(code)) }),
      (text) => {
        const shown = printable(JSON.stringify(text));
        expect(shown).not.toMatch(/\p{Cc}/u);
        expect(JSON.parse(shown)).toBe(text);
      },
    ),
    { seed: 1 },
  );
});

test("a shell reads a quoted word back as it was", () => {
  const text = `it's $HOME "and" \\ * ;`;
  expect(execFileSync("sh", ["-c", `printf %s ${shellWord(text)}`], { encoding: "utf8" })).toBe(text);
});

test("long work shows its progress on standard error, and short work shows none", async ({ onTestFinished }) => {
  vi.useFakeTimers();
  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => {
    write.mockRestore();
    vi.useRealTimers();
  });
  await withProgress("Reading", async (update) => update("1 event"));
  vi.advanceTimersByTime(10_000);
  expect(write).not.toHaveBeenCalled();
  await withProgress("Reading", async (update) => {
    update("7 events");
    vi.advanceTimersByTime(2000);
  });
  expect(write).toHaveBeenCalledWith(expect.stringContaining("Reading: 7 events (2 s)"));
});
