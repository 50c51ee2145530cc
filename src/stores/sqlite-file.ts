import { setTimeout } from "node:timers/promises";
import Database from "libsql";
import type { Table } from "../ports/store.ts";
import { isVarveError, messageOf, VarveError } from "../values/errors.ts";
import { createTableSql, SqliteTable } from "./sqlite-table.ts";

/** Kept in `user_version`. Raise it with any change that an older release would misread. */
const FORMAT_VERSION = 1;
/** SQLite's own wait for a lock stops the event loop, so it is short, and `patiently` does the rest. */
const BLOCKING_WAIT_MS = 5;
const LOCK_PATIENCE_MS = 10_000;
const SQLITE_BUSY = 5;

/** One database file and its tables. No transaction outlasts a call, so connections in one process never clash. */
export class SqliteFile<T extends Table> {
  readonly tables: Readonly<Record<T, SqliteTable>>;
  readonly #db: Database.Database;

  constructor(path: string, tables: readonly T[]) {
    const db = new Database(path, { timeout: BLOCKING_WAIT_MS });
    this.#db = db;
    try {
      this.tables = blockingly(() => {
        this.#initialise(path, tables);
        return Object.fromEntries(tables.map((name) => [name, new SqliteTable(db, name)])) as Record<T, SqliteTable>;
      });
    } catch (error) {
      db.close();
      throw error;
    }
  }

  /** Holds the file's write lock throughout, against every process. */
  transaction<R>(work: () => R): R {
    this.#db.exec("BEGIN IMMEDIATE");
    try {
      const result = work();
      this.#db.exec("COMMIT");
      return result;
    } finally {
      if (this.#db.inTransaction) this.#db.exec("ROLLBACK");
    }
  }

  /** Moves the write-ahead log into the file and empties it, since it holds every old version of a page. */
  truncateLog(): void {
    const [busy] = this.#pragma("wal_checkpoint(TRUNCATE)");
    if (busy) throw Object.assign(new Error("the write-ahead log is in use"), { rawCode: SQLITE_BUSY });
  }

  close(): void {
    try {
      // libsql lets go of the file only when its statements are collected, too late for SQLite's own tidying.
      this.truncateLog();
    } catch (error) {
      if (!isBusy(error)) throw error;
    } finally {
      this.#db.close();
    }
  }

  #initialise(path: string, tables: readonly T[]): void {
    const fresh = this.#isFresh(path);
    this.#db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON");
    // On macOS a plain fsync stops at the drive's cache.
    this.#db.exec("PRAGMA fullfsync = ON");
    if (!fresh) return;
    this.transaction(() => {
      if (!this.#isFresh(path)) return;
      this.#db.exec(`${tables.map(createTableSql).join("")} PRAGMA user_version = ${FORMAT_VERSION}`);
    });
  }

  #isFresh(path: string): boolean {
    const [version = 0] = this.#pragma("user_version");
    if (version <= FORMAT_VERSION) return version === 0;
    throw new VarveError(
      "unreadable-record",
      `${path} is in format ${version}, and this release of Varve reads up to format ${FORMAT_VERSION}. Upgrade Varve.`,
    );
  }

  #pragma(source: string): number[] {
    return this.#db.prepare(`PRAGMA ${source}`).raw().all([])[0] as number[];
  }
}

/** Repeats work that found the file locked by another process. Such work has changed nothing. */
export async function patiently<R>(work: () => R): Promise<R> {
  for (const deadline = performance.now() + LOCK_PATIENCE_MS; ; await setTimeout(1)) {
    try {
      return work();
    } catch (error) {
      if (!isBusy(error) || performance.now() > deadline) throw error;
    }
  }
}

/** For opening, which is synchronous. SQLite does not wait at all when two processes turn on WAL together. */
function blockingly<R>(work: () => R): R {
  for (const deadline = performance.now() + LOCK_PATIENCE_MS; ; ) {
    try {
      return work();
    } catch (error) {
      if (!isBusy(error) || performance.now() > deadline) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1 + Math.random() * BLOCKING_WAIT_MS);
    }
  }
}

export function sqliteFault(directory: string, cause: unknown): VarveError {
  if (isVarveError(cause)) return cause;
  return isBusy(cause)
    ? new VarveError("store-busy", `Another process is keeping the store in ${directory} locked.`, { cause })
    : new VarveError("store-unavailable", `The store in ${directory} failed: ${messageOf(cause)}`, { cause });
}

function isBusy(error: unknown): boolean {
  // The upper bytes of an extended result code only say which kind of busy.
  return (((error as { rawCode?: number }).rawCode ?? 0) & 0xff) === SQLITE_BUSY;
}
