export type LogLevel = "debug" | "info" | "warn" | "error";

/** One line of the log. It names things by id, and holds no message's data, state or metadata. */
export interface LogEntry {
  readonly level: LogLevel;
  readonly message: string;
  readonly time: string;
  readonly app: string;
  readonly correlationId?: string | undefined;
  readonly [field: string]: string | number | boolean | undefined;
}

/** @example defineApp({ name, handlers, logger: ({ level, message, ...fields }) => pino[level](fields, message) }) */
export type Logger = (entry: LogEntry) => void;
