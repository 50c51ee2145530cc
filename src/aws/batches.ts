/** SQS and EventBridge both take this many entries in a request. */
const ENTRIES = 10;
const REQUESTS_AT_ONCE = 16;

/** Sends entries in as few requests as hold them, several at a time, and gathers what the requests return. */
export async function inBatches<Entry, Result>(
  entries: readonly Entry[],
  send: (batch: readonly Entry[]) => Promise<readonly Result[]>,
): Promise<Result[]> {
  const results: Result[] = [];
  let next = 0;
  const sendRest = async (): Promise<void> => {
    while (next < entries.length) {
      next += ENTRIES;
      results.push(...(await send(entries.slice(next - ENTRIES, next))));
    }
  };
  // Lambda freezes whatever is still under way when a function returns, so a failure waits for the others.
  for (const outcome of await Promise.allSettled(Array.from({ length: REQUESTS_AT_ONCE }, sendRest))) {
    if (outcome.status === "rejected") throw outcome.reason;
  }
  return results;
}
