import { lazily } from "./clients.ts";
import { VARIABLES } from "./deployment.ts";

/** How soon a rotated secret is noticed. */
const KEEP_FOR = 5 * 60_000;

const reader = lazily(async () => (await import("./secrets-manager.ts")).secretReader());

async function readSecret(arn: string): Promise<string> {
  return (await reader())(arn);
}

export function renewedSecret(arn: string): () => Promise<string> {
  let kept: { readonly value: string; readonly until: number } | undefined;
  return async () => {
    if (!kept || Date.now() > kept.until) kept = { value: await readSecret(arn), until: Date.now() + KEEP_FOR };
    return kept.value;
  };
}

type Handler = (event: never, context: never) => Promise<unknown>;

/** Puts a function's secrets into its environment before the app is loaded, so that even top-level code finds them. */
export function afterSecrets(load: () => Promise<{ readonly handler: Handler }>): Handler {
  const start = lazily(async () => {
    const secrets: Record<string, string> = JSON.parse(process.env[VARIABLES.secrets] ?? "{}");
    await Promise.all(
      Object.entries(secrets).map(async ([variable, arn]) => {
        process.env[variable] = await readSecret(arn);
      }),
    );
    return load();
  });
  return async (event, context) => (await start()).handler(event, context);
}
