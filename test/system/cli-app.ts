import { defineAggregate, defineApp, defineCommand, defineEvent, defineProjection, personal } from "varve";
import * as z from "zod";

const member = z.object({ memberId: z.string(), name: personal(z.string(), "memberId") });
const Join = defineCommand("Join", member);
const Joined = defineEvent("Joined", member);

const members = defineAggregate({
  name: "member",
  commands: [Join],
  events: [Joined],
  id: (command) => command.memberId,
  initial: { names: new Set<unknown>(), visits: 0n },
  decide: {
    Join: (_, data) => {
      if (data.name === "throw") throw new Error("A bug in decide");
      return [Joined(data)];
    },
  },
  evolve: { Joined: ({ names, visits }, { name }) => ({ names: new Set([...names, name]), visits: visits + 1n }) },
});

/** Fails on the member whose id is in FAIL_ON. */
const roster = defineProjection({
  name: "roster",
  events: [Joined],
  document: z.object({ visits: z.int() }),
  onFailure: { attempts: 1 },
  on: {
    Joined: (view, _, { id }) => {
      if (id === process.env.FAIL_ON) throw new Error(`No room for ${id}\n\u001b[2J`);
      return view.update(id, (row) => ({ visits: (row?.visits ?? 0) + 1 }));
    },
  },
});

export default defineApp({ name: "club", handlers: [members, roster] });
