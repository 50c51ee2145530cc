/** Those who are waiting for one piece of work to end. */
type Turn = (() => void)[];

/** Makes work on one stream within this process take turns, since racing would only waste paid writes. */
export class Turns {
  readonly #last = new Map<string, Turn>();

  /** Joins the queue of every key at once, so two callers that share keys cannot end up waiting for each other. */
  async take<T>(keys: readonly string[], work: (waited: boolean) => Promise<T>): Promise<T> {
    const mine: Turn = [];
    const ahead: Promise<void>[] = [];
    for (const key of keys) {
      const turn = this.#last.get(key);
      if (turn && turn !== mine) ahead.push(new Promise((resolve) => turn.push(resolve)));
      this.#last.set(key, mine);
    }
    try {
      if (ahead.length > 0) await Promise.all(ahead);
      return await work(ahead.length > 0);
    } finally {
      for (const key of keys) if (this.#last.get(key) === mine) this.#last.delete(key);
      for (const release of mine) release();
    }
  }
}
