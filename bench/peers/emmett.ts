import { CommandHandler, type EventStore, getInMemoryEventStore } from "@event-driven-io/emmett";
import { getSQLiteEventStore } from "@event-driven-io/emmett-sqlite";

type Deposit = (accountId: string) => Promise<unknown>;

const handle = CommandHandler<{ balance: number }, { type: "Deposited"; data: { amount: number } }>({
  initialState: () => ({ balance: 0 }),
  evolve: ({ balance }, { data }) => ({ balance: balance + data.amount }),
});

function depositsTo(store: EventStore): Deposit {
  return (accountId) => handle(store, `account-${accountId}`, () => ({ type: "Deposited", data: { amount: 5 } }));
}

export const emmettInMemory = (): Deposit => depositsTo(getInMemoryEventStore());

/** Its driver now and then commits before its own statement has finished. Such a command is sent again. */
export function emmettOnSqlite(fileName: string): Deposit {
  const once = depositsTo(getSQLiteEventStore({ fileName }));
  const send = (accountId: string, tries: number): Promise<unknown> =>
    once(accountId).catch((error: { code?: string }) =>
      error.code === "SQLITE_BUSY" && tries > 1 ? send(accountId, tries - 1) : Promise.reject(error),
    );
  return (accountId) => send(accountId, 5);
}
