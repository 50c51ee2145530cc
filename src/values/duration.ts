import { VarveError } from "./errors.ts";

/** Milliseconds, or a number with a unit, such as `"30s"` or `"15d"`. */
export type Duration = number | `${number}${"ms" | "s" | "m" | "h" | "d"}`;

const UNITS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function milliseconds(duration: Duration): number {
  const [, amount, unit = "ms"] = /^(\d*\.?\d+(?:e[+-]?\d+)?)(ms|s|m|h|d)?$/.exec(String(duration)) ?? [];
  const total = Number(amount) * (UNITS[unit] ?? Number.NaN);
  if (Number.isFinite(total) && total >= 0) return Math.ceil(total);
  throw new VarveError(
    "invalid-input",
    `"${duration}" is not a duration. Give milliseconds, or a number with ms, s, m, h or d, such as "30s".`,
  );
}
