import type { App } from "../definitions/app.ts";
import type { Exposable } from "../definitions/app-settings.ts";
import { Problem } from "./problems.ts";

type OfKind<Kind> = Extract<Exposable, { readonly kind: Kind }>;

export function allExposed<Kind extends Exposable["kind"]>(app: App, kind: Kind): OfKind<Kind>[] {
  return app.expose.filter((item): item is OfKind<Kind> => item.kind === kind);
}

/** What is hidden and what does not exist get the same answer, which names nothing else that the app has. */
export function exposed<Kind extends Exposable["kind"]>(app: App, kind: Kind, name: string): OfKind<Kind> {
  const found = allExposed(app, kind).find(
    (item: Exposable) => (item.kind === "command" ? item.type : item.name) === name,
  );
  if (found) return found;
  throw new Problem("unknown-name", `No ${kind === "projection" ? "view" : kind} named "${name}" is exposed.`);
}
