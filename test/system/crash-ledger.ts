import { defineAggregate, defineApp, defineCommand, defineEvent, defineProjection } from "varve";
import * as z from "zod";

export const Post = defineCommand("Post", z.object({ bookId: z.string(), amounts: z.array(z.int()) }));
const Posted = defineEvent("Posted", z.object({ amount: z.int() }));

const book = defineAggregate({
  name: "book",
  commands: [Post],
  events: [Posted],
  id: (command) => command.bookId,
  initial: {},
  decide: { Post: (_, { amounts }) => amounts.map((amount) => Posted({ amount })) },
  evolve: { Posted: (state) => state },
});

/** A book's digest changes if an event is lost, repeated or out of order. Every book counts towards `all`. */
function digests<Name extends string>(name: Name) {
  return defineProjection({
    name,
    events: [Posted],
    document: z.object({ events: z.int(), digest: z.int() }),
    on: {
      Posted: async (view, { amount }, { id }) => {
        for (const [key, factor] of [
          [id, 31],
          ["all", 1],
        ] as const) {
          await view.update(key, ({ events, digest } = { events: 0, digest: 0 }) => ({
            events: events + 1,
            digest: (digest * factor + amount) % 1_000_000_007,
          }));
        }
      },
    },
  });
}

const [live, rebuilt] = [digests("live"), digests("rebuilt")];

export default defineApp({
  name: "ledger",
  handlers: [book, live, rebuilt],
  expose: [Post, live, rebuilt],
  feed: false,
});
