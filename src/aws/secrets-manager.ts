import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { messageOf } from "../values/errors.ts";
import { withTimeouts } from "./clients.ts";

export function secretReader(): (arn: string) => Promise<string> {
  const client = new SecretsManagerClient(withTimeouts());
  return async (arn) => {
    const { SecretString } = await client.send(new GetSecretValueCommand({ SecretId: arn })).catch((cause: unknown) => {
      throw new Error(`The secret ${arn} could not be read. ${messageOf(cause)}`, { cause });
    });
    if (SecretString === undefined) throw new Error(`The secret ${arn} is binary. Store it as text.`);
    return SecretString;
  };
}
