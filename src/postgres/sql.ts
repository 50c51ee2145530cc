import type { PoolClient } from "pg";
import { CallQueue } from "../engine/projections/call-queue.ts";

/** One open transaction, in which plain table names mean those of the generation being filled. */
export interface Sql {
  /**
   * Runs a statement. Pass data in `values`, and never in the text.
   *
   * @example await sql.query("UPDATE balances SET balance = balance + $2 WHERE id = $1", [id, amount]);
   */
  query<Row = Record<string, unknown>>(
    text: string,
    values?: readonly unknown[],
  ): Promise<{ readonly rows: Row[]; readonly rowCount: number }>;
}

export const quote = (identifier: string): string => `"${identifier.replaceAll('"', '""')}"`;

/** Comments, quoted text and dollar-quoted bodies, in which a semicolon ends nothing. */
const NOT_SQL = /--[^\n]*|\/\*.*?\*\/|\be'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|(\$(?:[a-z_]\w*)?\$).*?\1/gis;
const ENDS_TRANSACTION = /(?:^|;)\s*(commit|end|rollback|abort|prepare\s+transaction)\b/i;

/**
 * Lends a transaction to a user's function. Statements run in the order made and all are seen through. If one
 * fails this throws, even when the function caught the error or never awaited it: PostgreSQL would otherwise turn
 * the commit into a rollback without a word, and the event would be lost.
 */
export async function lend(client: PoolClient, use: (sql: Sql) => unknown): Promise<void> {
  const run = async <Row>(text: string, values: readonly unknown[]): Promise<{ rows: Row[]; rowCount: number }> => {
    const ending = ENDS_TRANSACTION.exec(text.replace(NOT_SQL, " "))?.[1];
    if (ending)
      throw new Error(`${ending.toUpperCase()} is not allowed here, since Varve ends the transaction. Remove it.`);
    const result = [await client.query(text, [...values])].flat().at(-1);
    return { rows: result?.rows ?? [], rowCount: result?.rowCount ?? 0 };
  };
  const calls = new CallQueue();
  const query = <Row>(text: string, values: readonly unknown[] = []): ReturnType<typeof run<Row>> =>
    calls.run(() => run<Row>(text, values));
  const failures = await calls.serve(() => use({ query }));
  if (failures.length > 0) throw failures[0];
}
