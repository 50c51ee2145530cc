import { defineAggregate, defineCommand, defineEvent, type Erased, isErased, personal, reject, secret } from "varve";
import * as z from "zod";
import { hashOf, matches } from "./passwords.ts";

export const details = {
  fullName: z.string("Give your name.").trim().min(1, "Give your name.").max(200, "Use at most 200 characters."),
  email: z.email("Give an e-mail address.").max(254, "Use at most 254 characters."),
  password: z.string("Give a password.").min(12, "Use at least 12 characters.").max(200, "Use at most 200 characters."),
};

const userId = z.uuid();
const person = { userId, fullName: personal(details.fullName, "userId"), email: personal(details.email, "userId") };

export const Register = defineCommand("Register", z.object({ ...person, password: secret(details.password) }));
export const Leave = defineCommand("Leave", z.object({ userId, password: secret() }));

export const Registered = defineEvent(
  "Registered",
  z.object({ ...person, passwordHash: personal(z.string(), "userId") }),
);
export const Left = defineEvent("Left", z.object({}));

interface User {
  readonly fullName?: string | Erased;
  readonly passwordHash?: string | Erased;
  readonly left?: true;
}

const initial: User = {};

export const user = defineAggregate({
  name: "user",
  commands: [Register, Leave],
  events: [Registered, Left],
  id: (command) => command.userId,
  initial,
  decide: {
    // The commit's id is unique, so it can be the salt, and decide stays pure.
    Register: (state, { password, ...person }, { commitId }) =>
      state.passwordHash
        ? reject("user-exists")
        : [Registered({ ...person, passwordHash: hashOf(password, commitId) })],
    Leave: ({ passwordHash, left }, { password }) => {
      if (!passwordHash || isErased(passwordHash) || !matches(password, passwordHash)) return reject("wrong-password");
      return left ? [] : [Left({})];
    },
  },
  evolve: {
    Registered: (_, { fullName, passwordHash }) => ({ fullName, passwordHash }),
    Left: (state) => ({ ...state, left: true }),
  },
});
