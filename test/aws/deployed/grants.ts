import type { Call } from "../emulator/index.ts";
import type { Deployed } from "./cdk.ts";

const PARTS = { Put: "PutItem", Delete: "DeleteItem", Update: "UpdateItem", ConditionCheck: "ConditionCheckItem" };
const lastPart = (url: string) => url.split("/").at(-1);

/** What IAM asks of a caller, as "action resource". A call that is not known here fails the test. */
export function needsOf({ operation, input }: Call): string[] {
  if (input.TableName) return [`dynamodb:${operation} ${input.TableName}`];
  if (input.QueueUrl) return [`sqs:${operation.replace(/Batch$/, "")} ${lastPart(input.QueueUrl)}`];
  switch (operation) {
    case "TransactWriteItems":
      return input.TransactItems.flatMap(Object.entries).map(
        ([part, { TableName }]) => `dynamodb:${PARTS[part]} ${TableName}`,
      );
    case "PutEvents":
      return input.Entries.map(({ EventBusName }) => `events:PutEvents ${EventBusName}`);
    case "DescribeEventBus":
      return [`events:DescribeEventBus ${input.Name}`];
    case "GetSecretValue":
      return [`secretsmanager:GetSecretValue ${input.SecretId}`];
    default:
      throw new Error(`It is not known what ${operation} needs.`);
  }
}

/** What the template allows a function's role, in the same form. */
export function grantsOf({ template, physical, functionId }: Deployed, name: string): Set<string> {
  const [role] = template.Resources[functionId(name)].Properties.Role["Fn::GetAtt"];
  const nameOf = (resource) => (resource["Fn::GetAtt"] ? lastPart(physical[resource["Fn::GetAtt"][0]]) : resource);
  return new Set(
    Object.values(template.Resources)
      .filter(({ Type, Properties }) => Type === "AWS::IAM::Policy" && Properties.Roles.some(({ Ref }) => Ref === role))
      .flatMap(({ Properties }) => Properties.PolicyDocument.Statement)
      .filter(({ Effect, Condition }) => Effect === "Allow" && !Condition)
      .flatMap(({ Action, Resource }) =>
        [Action].flat().flatMap((action) => [Resource].flat().map((resource) => `${action} ${nameOf(resource)}`)),
      ),
  );
}
