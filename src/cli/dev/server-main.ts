/** The process that runs one version of the app for `varve dev`. Modules cannot be unloaded, so each edit gets a new one. */
import { once } from "node:events";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { isVarveError, messageOf } from "../../values/errors.ts";
import { loadApp } from "../app-loader.ts";
import { flush, guardStreams, note } from "../output.ts";
import { stopped, stopSignal } from "../stop-signal.ts";
import type { DevSettings, Listen, Report } from "./protocol.ts";
import { startServer } from "./server.ts";

function report(message: Report): void {
  process.send?.(message, () => {});
}

function imported(url: string): void {
  if (url.startsWith("file:")) report({ kind: "imported", file: fileURLToPath(url) });
}

/** The store survives any end, so there is nothing to tidy. The thread acts even if the app's code is in a loop. */
function dieWithSupervisor(): void {
  process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));
  const watchdog = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, "SIGKILL"), 200);`;
  new Worker(watchdog, { eval: true, execArgv: [] }).unref();
}

async function run(settings: DevSettings): Promise<void> {
  const app = await loadApp(settings.file, imported).finally(() => {
    for (const file of Object.keys(createRequire(import.meta.url).cache)) report({ kind: "imported", file });
  });
  report({ kind: "loaded" });
  const [listen] = (await once(process, "message")) as [Listen];
  const stop = stopSignal();
  const server = await startServer(app, settings, listen);
  report({ kind: "listening", listening: server.listening });
  await stopped(stop);
  await server.close().catch((error: unknown) => note(`warning: ${messageOf(error)}`));
  await flush();
  process.exit(0);
}

guardStreams();
dieWithSupervisor();
run(JSON.parse(process.argv[2] ?? "")).catch((error: unknown) => {
  // A module that was not found may be about to be written.
  const missing = ((error as Error).cause as { readonly url?: unknown } | undefined)?.url;
  if (typeof missing === "string") imported(missing);
  report({ kind: "failed", code: isVarveError(error) ? error.code : undefined, message: messageOf(error) });
});
