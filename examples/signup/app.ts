import { defineApp, defineProjection, isErased, SubjectForgotten } from "varve";
import * as z from "zod";
import { Registered, user } from "./user.ts";
import { nameRelease, userName } from "./user-name.ts";

/** Its documents are plain copies, which destroying a key cannot reach. So it deletes them when it is told. */
export const contacts = defineProjection({
  name: "contacts",
  events: [Registered, SubjectForgotten],
  document: z.object({ fullName: z.string(), email: z.string() }),
  on: {
    Registered: (view, { userId, fullName, email }) =>
      isErased(fullName) || isErased(email) ? undefined : view.put(userId, { fullName, email }),
    SubjectForgotten: (view, { subject }) => view.delete(subject),
  },
});

export default defineApp({ name: "signup", handlers: [user, userName, nameRelease, contacts] });
