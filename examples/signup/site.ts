import { randomUUID } from "node:crypto";
import { type Engine, isVarveError } from "varve";
import * as z from "zod";
import type app from "./app.ts";
import { type Fields, form, page } from "./pages.ts";
import { details, Leave, Register } from "./user.ts";
import { ClaimName, nameId, userName } from "./user-name.ts";

type Signup = Engine<typeof app>;

const NAME_RULE = "Use 3 to 30 letters, digits or _.";
const signUpForm = z.object({
  userName: z
    .string(NAME_RULE)
    .trim()
    .regex(/^\w{3,30}$/, NAME_RULE),
  ...details,
});

async function signUp(engine: Signup, values: Fields): Promise<Response> {
  const { data, error } = signUpForm.safeParse(values);
  if (!data) return form("/", values, Object.fromEntries(error.issues.map(({ path, message }) => [path[0], message])));
  const { userName, ...person } = data;
  const userId = randomUUID();
  // Both are stored or neither is, so there is never a user without a name or a name without a user.
  const result = await engine.dispatchAll([
    ClaimName({ nameId: nameId(userName), userId }),
    Register({ userId, ...person }),
  ]);
  if (result.status === "rejected") return form("/", values, { userName: result.rejection.message });
  return page(`Welcome, ${person.fullName}`);
}

async function leave(engine: Signup, values: Fields): Promise<Response> {
  const claim = await engine.load(userName, nameId(values.userName ?? "")).catch((error: unknown) => {
    if (!isVarveError(error, "instance-not-found")) throw error;
  });
  const userId = claim?.state.holder;
  if (!userId) return form("/leave", values, { userName: "Nobody has that name." });
  const result = await engine.dispatch(Leave({ userId, password: values.password ?? "" }));
  if (result.status === "rejected") return form("/leave", values, { password: "That is not the password." });
  await engine.forget(userId);
  return page("Your account has been erased");
}

export function site(engine: Signup): { fetch(request: Request): Promise<Response> } {
  return {
    async fetch(request) {
      const path = new URL(request.url).pathname;
      if (path !== "/" && path !== "/leave") return page("Not found", "", 404);
      if (request.method !== "POST") return form(path);
      const values = Object.fromEntries(new URLSearchParams(await request.text()));
      return path === "/" ? signUp(engine, values) : leave(engine, values);
    },
  };
}
