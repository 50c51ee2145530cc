import { Duration, Validations } from "aws-cdk-lib";
import { type IEventBus, Rule } from "aws-cdk-lib/aws-events";
import { PolicyStatement, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Queue, QueueEncryption, type QueueProps } from "aws-cdk-lib/aws-sqs";
import type { Construct } from "constructs";
import { collectedSourceOf, detailTypeOf, UNREADABLE } from "../src/aws/bus-message.ts";
import type { App } from "../src/definitions/app.ts";
import { sourceOf } from "../src/engine/feed/cloud-event.ts";

/** EventBridge's default quota, in characters. */
const LONGEST_PATTERN = 2048;

export function createQueue(scope: Construct, id: string, props: QueueProps = {}): Queue {
  const retentionPeriod = Duration.days(14);
  return new Queue(scope, id, { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true, retentionPeriod, ...props });
}

export function createDeadLetterQueue(scope: Construct, id: string): Queue {
  const queue = createQueue(scope, id);
  Validations.of(queue).acknowledge({ id: "AwsSolutions-SQS3", reason: "It is itself a dead-letter queue." });
  return queue;
}

/** One statement for all of a bus's rules. With one for each, a queue's policy would be full at twenty. */
export function acceptFromRules(queue: Queue, busName: string): void {
  const rules = queue.stack.formatArn({ service: "events", resource: "rule", resourceName: `${busName}/*` });
  queue.addToResourcePolicy(
    new PolicyStatement({
      principals: [new ServicePrincipal("events.amazonaws.com")],
      actions: ["sqs:SendMessage"],
      resources: [queue.queueArn],
      conditions: { ArnLike: { "aws:SourceArn": rules } },
    }),
  );
}

interface Route {
  readonly app: App;
  readonly consumer: string;
  readonly bus: IEventBus;
  readonly queue: Queue;
  readonly undelivered: Queue;
}

/** The rules that bring a consumer its events: one, unless their names are too many for one pattern. */
export function createRules(scope: Construct, { app, consumer, bus, queue, undelivered }: Route): Rule[] {
  const source = [sourceOf(app), collectedSourceOf(app)];
  const takes = app.routing.takes.get(consumer) ?? "all";
  const room = LONGEST_PATTERN - JSON.stringify({ source, "detail-type": [] }).length;
  const groups = takes === "all" ? [undefined] : grouped([UNREADABLE, ...Array.from(takes, detailTypeOf)], room);
  return groups.map((detailType, index) => {
    const rule = new Rule(scope, `Rule${index + 1}`, {
      eventBus: bus,
      eventPattern: { source, detailType },
      targets: [{ bind: () => ({ arn: queue.queueArn, deadLetterConfig: { arn: undelivered.queueArn } }) }],
    });
    // EventBridge does not retry an event that a queue's policy refused.
    rule.node.addDependency(queue, undelivered);
    return rule;
  });
}

function grouped(names: readonly string[], room: number): string[][] {
  const groups: string[][] = [];
  for (const name of names) {
    const last = groups.at(-1);
    // Two characters are allowed for each comma, in case CloudFormation writes a space after it.
    if (last && JSON.stringify([...last, name]).length + last.length + 8 <= room) last.push(name);
    else groups.push([name]);
  }
  return groups;
}
