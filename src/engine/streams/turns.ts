/** Makes work on one stream within this process take turns, since racing would only waste paid writes. */
export class Turns {
  readonly #last = new Map<string, Promise<void>>();

  /** Joins the queue of every key at once, so two callers that share keys cannot end up waiting for each other. */
  async take<T>(keys: readonly string[], work: (waited: boolean) => Promise<T>): Promise<T> {
    let finish = (): void => {};
    const mine = new Promise<void>((resolve) => {
      finish = resolve;
    });
    const ahead = keys.flatMap((key) => this.#last.get(key) ?? []);
    for (const key of keys) this.#last.set(key, mine);
    try {
      for (const turn of ahead) await turn;
      return await work(ahead.length > 0);
    } finally {
      for (const key of keys) if (this.#last.get(key) === mine) this.#last.delete(key);
      finish();
    }
  }
}
