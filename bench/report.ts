export function figure(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

export function atLeast(ratio: number, budget: number): string {
  return `${figure(ratio)}× (≥ ${budget}×: ${ratio >= budget ? "met" : "MISSED"})`;
}

export function atMost(value: number, budget: number, unit: string): string {
  return `${figure(value)}${unit} (≤ ${budget}${unit}: ${value <= budget ? "met" : "MISSED"})`;
}

/** Prints a Markdown table, whose first row is its heading. */
export function table(title: string, [heading = [], ...rows]: readonly (readonly string[])[]): void {
  const lines = [heading, heading.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n## ${title}\n\n${lines.join("\n")}`);
}
