import type { PoolClient } from "pg";
import { sqlStateOf } from "./database.ts";
import { quote } from "./sql.ts";

interface Switch {
  /** The schema that readers name. */
  readonly stable: string;
  readonly from: string | undefined;
  readonly to: string;
  /** A table that readers are not shown. */
  readonly except: string;
}

/** The SQLSTATE for a view that cannot be replaced in place, because a column was removed or changed. */
const COLUMNS_DIFFER = "42P16";

/** Gives the stable schema a view of each table and view of one generation, within the caller's transaction. */
export async function pointViews(client: PoolClient, { stable, from, to, except }: Switch): Promise<void> {
  const relationsIn = async (schema: string | undefined): Promise<string[]> => {
    const { rows } = await client.query<{ relname: string }>(
      `SELECT relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
       WHERE nspname = $1 AND relname <> $2 AND relkind IN ('r', 'p', 'v', 'm') AND NOT relispartition ORDER BY 1`,
      [schema, except],
    );
    return rows.map(({ relname }) => relname);
  };
  const viewOf = (name: string): string => `${quote(stable)}.${quote(name)}`;
  const [before, after] = [await relationsIn(from), await relationsIn(to)];
  for (const name of before) if (!after.includes(name)) await client.query(`DROP VIEW IF EXISTS ${viewOf(name)}`);
  for (const name of after) {
    const definition = `VIEW ${viewOf(name)} AS SELECT * FROM ${quote(to)}.${quote(name)}`;
    // Replacing a view keeps its grants and whatever depends on it, so that is tried first.
    await client.query("SAVEPOINT replacing");
    try {
      await client.query(`CREATE ${before.includes(name) ? "OR REPLACE" : ""} ${definition}`);
    } catch (error) {
      if (sqlStateOf(error) !== COLUMNS_DIFFER) throw error;
      await client.query(`ROLLBACK TO replacing; DROP VIEW ${viewOf(name)}; CREATE ${definition}`);
    }
  }
}
