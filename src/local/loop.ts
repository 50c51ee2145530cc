import { setImmediate } from "node:timers/promises";
import type { Clock } from "../ports/clock.ts";

const AFTER_FAULT = 1000;

/** Repeats a piece of background work until it is stopped. Each pass says how long to wait before the next. */
export class Loop {
  readonly #clock: Clock;
  readonly #finished: Promise<void>;
  #alarm = new AbortController();
  #wakeBy = Number.POSITIVE_INFINITY;
  #stopped = false;

  constructor(clock: Clock, firstAfter: number, pass: () => Promise<number>, report: (error: unknown) => void) {
    this.#clock = clock;
    this.#finished = this.#run(firstAfter, pass, report);
  }

  /** Brings the next pass forward, if it would be later than this. */
  wakeBy(time: number): void {
    if (time >= this.#wakeBy) return;
    this.#wakeBy = time;
    this.#alarm.abort();
  }

  stop(): Promise<void> {
    this.#stopped = true;
    this.#alarm.abort();
    return this.#finished;
  }

  async #run(firstAfter: number, pass: () => Promise<number>, report: (error: unknown) => void): Promise<void> {
    await this.#wait(firstAfter);
    while (!this.#stopped) {
      this.#wakeBy = Number.POSITIVE_INFINITY;
      try {
        await this.#wait(await pass());
      } catch (error) {
        report(error);
        await this.#clock.sleep(AFTER_FAULT);
      }
    }
  }

  async #wait(delay: number): Promise<void> {
    this.#wakeBy = Math.min(this.#wakeBy, this.#clock.now() + delay);
    await setImmediate();
    for (let interrupted = true; interrupted && !this.#stopped && this.#clock.now() < this.#wakeBy; ) {
      this.#alarm = new AbortController();
      await this.#clock.sleep(Math.min(this.#wakeBy - this.#clock.now(), delay), this.#alarm.signal);
      interrupted = this.#alarm.signal.aborted;
    }
  }
}
