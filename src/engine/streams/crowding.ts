import QuickLRU from "quick-lru";
import type { Clock } from "../../ports/clock.ts";

const LONGEST = 4000;
const FORGOTTEN_AFTER = 10_000;

/**
 * For each stream that other processes are racing for, the span in milliseconds over which attempts should spread.
 * It is kept from one command to the next. Otherwise whoever had just won would come straight back, and the writers
 * who were pausing would starve.
 */
export class Crowding {
  readonly #spans = new QuickLRU<string, { readonly span: number; readonly at: number }>({ maxSize: 200 });
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  spanOf(key: string): number {
    const known = this.#spans.get(key);
    return known && this.#clock.now() - known.at < FORGOTTEN_AFTER ? known.span : 0;
  }

  /** A span shorter than an attempt could not keep two attempts apart. */
  lost(key: string, attemptTook: number): number {
    return this.#set(key, Math.min(LONGEST, 1.5 * Math.max(this.spanOf(key), attemptTook, 1)));
  }

  won(key: string): void {
    const span = 0.7 * this.spanOf(key);
    if (span >= 1) this.#set(key, span);
    else this.#spans.delete(key);
  }

  #set(key: string, span: number): number {
    this.#spans.set(key, { span, at: this.#clock.now() });
    return span;
  }
}
