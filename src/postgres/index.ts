export type { PostgresConnection } from "./database.ts";
export { definePostgresProjection, type PostgresProjection } from "./projection.ts";
export type { Sql } from "./sql.ts";
