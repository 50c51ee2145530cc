import type { Duration } from "../values/duration.ts";
import type { Aggregate } from "./aggregate.ts";
import type { Logger } from "./logger.ts";
import type { CommandType } from "./message.ts";
import type { Middleware } from "./middleware.ts";
import type { Projection } from "./projection.ts";
import type { Wiring } from "./routing.ts";

export type Exposable = CommandType | Aggregate | Projection;

/** What was given to `defineApp`, with the defaults filled in. */
export interface AppSettings extends Wiring {
  readonly name: string;
  readonly expose: readonly Exposable[];
  readonly middleware: readonly Middleware[];
  readonly logger: Logger | undefined;
  readonly feed: boolean;
  readonly cloudEvents: boolean;
  readonly defaultScopes: readonly string[];
  readonly keepReceiptsFor: Duration;
  readonly gracePeriod: Duration;
  readonly maxDepth: number;
}
