import { createHash } from "node:crypto";
import {
  defineAggregate,
  defineCommand,
  defineEvent,
  defineProcess,
  type Reaction,
  reject,
  SubjectForgotten,
} from "varve";
import * as z from "zod";

/** A stream's id is stored in the clear and for good, so a name's stream is under its hash. */
export const nameId = (name: string): string => createHash("sha256").update(name.trim().toLowerCase()).digest("hex");

const claim = z.object({ nameId: z.string(), userId: z.uuid() });

export const ClaimName = defineCommand("ClaimName", claim);
export const ReleaseName = defineCommand("ReleaseName", claim);
export const NameClaimed = defineEvent("NameClaimed", z.object({ userId: z.uuid() }));
export const NameReleased = defineEvent("NameReleased", z.object({}));

const unclaimed: { readonly holder: string | null } = { holder: null };

export const userName = defineAggregate({
  name: "userName",
  commands: [ClaimName, ReleaseName],
  events: [NameClaimed, NameReleased],
  id: (command) => command.nameId,
  initial: unclaimed,
  decide: {
    ClaimName: ({ holder }, { userId }) =>
      holder ? reject("name-taken", "That name is taken.") : [NameClaimed({ userId })],
    ReleaseName: ({ holder }, { userId }) => (holder === userId ? [NameReleased({})] : []),
  },
  evolve: { NameClaimed: (_, { userId }) => ({ holder: userId }), NameReleased: () => unclaimed },
});

function release(state: { nameId: string; forgotten: boolean }, userId: string): Release {
  return state.nameId && state.forgotten
    ? { commands: [ReleaseName({ nameId: state.nameId, userId })], end: true }
    : { state };
}

type Release = Reaction<{ nameId: string; forgotten: boolean }, ReturnType<typeof ReleaseName>, never>;

/** Frees a forgotten user's name. The two events are in different streams, so they may come in either order. */
export const nameRelease = defineProcess({
  name: "nameRelease",
  events: [NameClaimed, SubjectForgotten],
  commands: [ReleaseName],
  route: { NameClaimed: ({ userId }) => userId, SubjectForgotten: ({ subject }) => subject },
  initial: { nameId: "", forgotten: false },
  on: {
    NameClaimed: (state, _, { id, event }) => release({ ...state, nameId: event.id }, id),
    SubjectForgotten: (state, _, { id }) => release({ ...state, forgotten: true }, id),
  },
});
