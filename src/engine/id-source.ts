import { v7 } from "uuid";
import type { Chance } from "../ports/chance.ts";
import type { Clock } from "../ports/clock.ts";

/** Makes UUIDv7s. Within a millisecond they count up from a random start, so one engine's ids sort as they were made. */
export function idSource(clock: Clock, chance: Chance): () => string {
  let last = Number.NaN;
  let seq = 0;
  return () => {
    const msecs = clock.now();
    seq = msecs === last ? seq + 1 : Math.floor(chance.fraction() * 2 ** 30);
    last = msecs;
    return v7({ msecs, seq, random: chance.bytes(16) });
  };
}
