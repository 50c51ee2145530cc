import type { Logger } from "../definitions/logger.ts";
import { placeIn } from "./failure.ts";
import { note, printable } from "./output.ts";

/**
 * The engine's log as lines for a person. `background` leaves out the faults of commands too, for a sender who is
 * told of them anyway. `VARVE_LOG_LEVEL` takes over the choice.
 */
export function terminalLog(shown: "all" | "trouble" | "background"): Logger {
  return ({ level, time, message, command, handler, id, code, error, stack }) => {
    const wanted = shown === "all" || (level !== "info" && (shown === "trouble" || !command));
    if (!wanted && !process.env.VARVE_LOG_LEVEL) return;
    const target = command ? ` (${handler}/${id})` : "";
    const reason = error ?? code;
    const place = placeIn(typeof stack === "string" ? stack : undefined);
    note(printable(`${time.slice(11, 19)} ${level} ${message}${target}${reason ? `: ${reason}` : ""}${place}`));
  };
}
