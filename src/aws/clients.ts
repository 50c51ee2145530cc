import type { DynamoDBClientConfig } from "@aws-sdk/client-dynamodb";

/** The settings that the clients of all services have in common. */
export type ClientSettings = Pick<DynamoDBClientConfig, "region" | "endpoint" | "credentials" | "requestHandler">;

/** Left alone, the SDK waits minutes for a reply, and a function would time out before it tried again. */
export function withTimeouts(settings: ClientSettings = {}): ClientSettings & { readonly maxAttempts: number } {
  return {
    maxAttempts: 3,
    requestHandler: { connectionTimeout: 2000, requestTimeout: 4000, socketTimeout: 4000, throwOnRequestTimeout: true },
    ...settings,
  };
}

/** Makes a value when it is first asked for. A failure is not kept, so the next call tries again. */
export function lazily<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => {
    made ??= make().catch((error: unknown) => {
      made = undefined;
      throw error;
    });
    return made;
  };
}
