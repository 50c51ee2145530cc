import { randomUUID } from "node:crypto";
import { BatchWriteItemCommand, CreateTableCommand, type DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { EventStore, EventType, type GroupedEvent } from "@castore/core";
import { DynamoDBSingleTableEventStorageAdapter } from "@castore/event-storage-adapter-dynamodb";

export interface Castore {
  /** Loads the aggregate and appends to it, which is what a Castore command does. */
  deposit(accountId: string, events?: number): Promise<unknown>;
  /** Gives a stream its history, in the items that Castore itself would have written. */
  seed(accountId: string, events: number): Promise<void>;
}

interface Account {
  readonly aggregateId: string;
  readonly version: number;
  readonly balance: number;
}

/** Its table is made without the index of first events, which no command here would write to. */
export async function openCastore(client: DynamoDBClient): Promise<Castore> {
  const tableName = `castore-${randomUUID()}`;
  await client.send(
    new CreateTableCommand({
      TableName: tableName,
      BillingMode: "PAY_PER_REQUEST",
      AttributeDefinitions: [
        { AttributeName: "aggregateId", AttributeType: "S" },
        { AttributeName: "version", AttributeType: "N" },
      ],
      KeySchema: [
        { AttributeName: "aggregateId", KeyType: "HASH" },
        { AttributeName: "version", KeyType: "RANGE" },
      ],
    }),
  );
  const adapter = new DynamoDBSingleTableEventStorageAdapter({ tableName, dynamoDBClient: client });
  const store = new EventStore({
    eventStoreId: "account",
    eventTypes: [new EventType<"Deposited", { amount: number }>({ type: "Deposited" })],
    reducer: (state: Account | undefined, { aggregateId, version, payload }): Account => ({
      aggregateId,
      version,
      balance: (state?.balance ?? 0) + payload.amount,
    }),
    eventStorageAdapter: adapter,
  });
  const event = (aggregateId: string, version: number) =>
    ({ aggregateId, version, type: "Deposited", payload: { amount: 5 } }) as const;
  return {
    async deposit(accountId, events = 1) {
      const version = (await store.getAggregate(accountId)).aggregate?.version ?? 0;
      if (events === 1) return store.pushEvent(event(accountId, version + 1));
      const group = Array.from({ length: events }, (_, index) =>
        store.groupEvent(event(accountId, version + 1 + index)),
      );
      return EventStore.pushEventGroup(...(group as unknown as [GroupedEvent, GroupedEvent]));
    },
    async seed(accountId, events) {
      for (let start = 1; start <= events; start += 25) {
        const requests = Array.from({ length: Math.min(25, events - start + 1) }, (_, index) => {
          const detail = { ...event(accountId, start + index), timestamp: new Date().toISOString() };
          return { PutRequest: { Item: adapter.getPushEventInput(detail, { eventStoreId: "account" }).Item } };
        });
        await client.send(new BatchWriteItemCommand({ RequestItems: { [tableName]: requests } }));
      }
    },
  };
}
