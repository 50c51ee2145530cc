import { dirname, relative } from "node:path";
import { messageOf } from "../../values/errors.ts";
import { newConsoleKey } from "../console-key.ts";
import { EXIT, type ExitCode } from "../failure.ts";
import { note } from "../output.ts";
import { nearest } from "../project.ts";
import { stopSignal } from "../stop-signal.ts";
import type { DevSettings, Listening } from "./protocol.ts";
import { ServerProcess } from "./server-process.ts";
import { Watcher } from "./watcher.ts";

/**
 * Keeps the newest version of the app that loads on one port, until it is told to stop. A new version is loaded
 * before the old one is stopped, so a broken edit leaves the server up. Failing to start at all is thrown.
 */
export async function supervise(
  settings: DevSettings,
  firstPort: number,
  announce: (listening: Listening) => Promise<void>,
): Promise<ExitCode> {
  const stop = stopSignal();
  const listen = { port: firstPort, consoleKey: newConsoleKey() };
  const settingsFiles = ["package.json", "tsconfig.json"].flatMap(
    (name) => nearest(name, dirname(settings.file)) ?? [],
  );
  let started = false;
  let serving: ServerProcess | undefined;
  let next: ServerProcess | undefined;
  try {
    while (!stop.aborted) {
      const watcher = new Watcher();
      for (const file of [settings.file, ...settingsFiles]) watcher.add(file);
      const change = watcher.change(stop);
      next = new ServerProcess(settings, (file) => watcher.add(file));
      try {
        if (await Promise.race([next.loaded().then(() => true), change.then(() => false)])) {
          await serving?.stop();
          serving = undefined;
          const listening = await next.listen(listen);
          [serving, next] = [next, undefined];
          listen.port = Number(new URL(listening.url).port || 80);
          if (started) note(`Reloaded ${listening.app}.`);
          else await announce(listening);
          started = true;
        }
      } catch (error) {
        if (stop.aborted) break;
        if (!started) throw error;
        watcher.addFolders();
        note(`error: ${messageOf(error)}\n${serving ? "Still serving the last version that loaded." : WAITING}`);
      }
      const ended = await Promise.race([change.then(() => undefined), ...(serving ? [serving.ended] : [])]);
      // Whoever stops the process that holds the port means to stop the server.
      if (ended === 0) break;
      if (ended !== undefined) {
        serving = undefined;
        note(`error: The app's process ended (${ended}).${typeof ended === "number" ? ` ${WAITING}` : ""}`);
        if (typeof ended === "string") return EXIT.fault;
      }
      const changed = await change;
      await next?.stop();
      if (changed) note(`${relative(process.cwd(), changed) || "."} changed.`);
    }
    return EXIT.done;
  } finally {
    await Promise.all([serving?.stop(), next?.stop()]);
  }
}

const WAITING = "Waiting for a change.";
