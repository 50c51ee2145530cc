import type { Duration } from "../values/duration.ts";

/** How a command is tried again after a conflict or a store fault. */
export interface RetryPolicy {
  /** How many times to try. By default only the deadline ends it. */
  readonly attempts?: number;
  /** The longest first pause, 5 ms by default. Each pause is random, under a ceiling that grows. */
  readonly delay?: Duration;
  /** The longest pause, 2 s by default. */
  readonly maxDelay?: Duration;
  /** No new attempt starts after this, 10 s by default. Time spent in the queue counts. */
  readonly deadline?: Duration;
}

export type FailureChoice = "park" | "skip" | { readonly retryIn: Duration };

/** What happens when a projection, process or integration throws. */
export type FailurePolicy =
  | {
      /** How many times to try, 5 by default. */
      readonly attempts?: number;
      /** The first pause, 1 s by default. It doubles each time, with jitter. */
      readonly delay?: Duration;
      /** The longest pause, 5 minutes by default. */
      readonly maxDelay?: Duration;
      /** After the last attempt: wait for an operator, which is the default, or keep a record and go on. */
      readonly exhausted?: "park" | "skip";
    }
  | ((failure: { readonly error: unknown; readonly attempt: number }) => FailureChoice);
