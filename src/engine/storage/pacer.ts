import type { RetryPolicy } from "../../definitions/policies.ts";
import type { Chance } from "../../ports/chance.ts";
import type { Clock } from "../../ports/clock.ts";
import { milliseconds } from "../../values/duration.ts";

/** Spaces out the attempts at one piece of work, and says when they must stop. */
export class Pacer {
  readonly #ports: { readonly clock: Clock; readonly chance: Chance };
  readonly #policy: RetryPolicy;
  readonly #deadline: number;
  #attempts = 1;
  #exhausted = false;

  constructor(ports: { readonly clock: Clock; readonly chance: Chance }, policy: RetryPolicy = {}) {
    this.#ports = ports;
    this.#policy = policy;
    this.#deadline = ports.clock.now() + (policy.deadline === undefined ? 10_000 : milliseconds(policy.deadline));
  }

  get attempts(): number {
    return this.#attempts;
  }

  get overdue(): boolean {
    return this.#ports.clock.now() > this.#deadline;
  }

  /** Waits before the next attempt. Once it has returned false it always does, so no outer loop can try again. */
  async pause(): Promise<boolean> {
    const { clock, chance } = this.#ports;
    const { attempts = Number.POSITIVE_INFINITY, delay = 5, maxDelay = 200 } = this.#policy;
    const left = this.#deadline - clock.now();
    this.#exhausted ||= this.#attempts >= attempts || left <= 0;
    if (this.#exhausted) return false;
    const ceiling = Math.min(milliseconds(maxDelay), milliseconds(delay) * 2 ** Math.min(this.#attempts - 1, 30), left);
    this.#attempts++;
    await clock.sleep(Math.ceil(chance.fraction() * ceiling));
    return true;
  }
}
