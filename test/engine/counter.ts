import { defineAggregate, defineApp, defineCommand, defineEvent, defineProjection, destroy, reject } from "varve";
import * as z from "zod";

export const Add = defineCommand(
  "Add",
  z.object({ id: z.string(), amounts: z.array(z.int()), note: z.string().optional() }),
);
export const Reset = defineCommand("Reset", z.object({ id: z.string() }));
export const Added = defineEvent("Added", z.object({ amount: z.int(), note: z.string().optional() }));

export const add = (id: string, ...amounts: number[]) => Add({ id, amounts });

export const counterSpec = {
  name: "counter" as const,
  commands: [Add, Reset],
  events: [Added],
  id: (command: { id: string }) => command.id,
  initial: { total: 0, seen: [] as number[] },
  decide: {
    Add: (state: { total: number }, { amounts, note }: { amounts: number[]; note?: string }) =>
      amounts.reduce((sum, amount) => sum + amount, state.total) < 0
        ? reject("negative", `The total is ${state.total}.`, { total: state.total })
        : amounts.map((amount) => Added({ amount, note })),
    Reset: () => [destroy()],
  },
  evolve: {
    Added: (state: { total: number; seen: number[] }, { amount }: { amount: number }) => ({
      total: state.total + amount,
      seen: [...state.seen, amount],
    }),
  },
};

export const counter = defineAggregate(counterSpec);

/** Keeps each stream's amounts in order, and their sum across streams. `sabotage` may throw. */
export function tallyOf(options: object = {}, sabotage: (id: string, amount: number) => unknown = () => {}) {
  return defineProjection({
    name: "tally",
    events: [Added],
    document: z.array(z.int()),
    on: {
      Added: async (view, { amount }, { id }) => {
        await view.update(id, (seen = []) => [...seen, amount]);
        await sabotage(id, amount);
        await view.update("*", ([sum = 0] = []) => [sum + amount]);
      },
    },
    ...options,
  });
}

export const tally = tallyOf();
export const counting = defineApp({ name: "counting", handlers: [counter, tally] });
export const bare = defineApp({ name: "counting", handlers: [counter], feed: false });
