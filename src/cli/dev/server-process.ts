import { type ChildProcess, fork } from "node:child_process";
import { extname } from "node:path";
import { fileURLToPath } from "node:url";
import { VarveError } from "../../values/errors.ts";
import type { DevSettings, Listen, Listening, Report } from "./protocol.ts";

/** Longer than the server gives the requests that are under way. */
const STOP_LIMIT = 15_000;

const MAIN = fileURLToPath(new URL(`server-main${extname(import.meta.url)}`, import.meta.url));

/** The supervisor's handle on a process that runs one version of the app. */
export class ServerProcess {
  /** Gives the exit code, or the signal that ended it. */
  readonly ended: Promise<number | string>;
  readonly #child: ChildProcess;
  #listening = false;

  constructor(settings: DevSettings, onImport: (file: string) => void) {
    this.#child = fork(MAIN, [JSON.stringify(settings)], { stdio: ["ignore", "inherit", "inherit", "ipc"] });
    this.#child.on("message", (report: Report) => report.kind === "imported" && onImport(report.file));
    this.ended = new Promise((resolve) => {
      this.#child.once("exit", (code, signal) => resolve(code ?? String(signal)));
      this.#child.on("error", (error) => resolve(error.message));
    });
  }

  async loaded(): Promise<void> {
    await this.#next("loaded");
  }

  async listen(listen: Listen): Promise<Listening> {
    this.#child.send(listen, () => {});
    const { listening } = await this.#next("listening");
    this.#listening = true;
    return listening;
  }

  /** Lets requests and tasks under way finish, within a limit. One that never listened has none. */
  async stop(): Promise<void> {
    this.#child.kill(this.#listening ? "SIGTERM" : "SIGKILL");
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), STOP_LIMIT);
    await this.ended;
    clearTimeout(timer);
  }

  #next<Kind extends Report["kind"]>(kind: Kind): Promise<Extract<Report, { readonly kind: Kind }>> {
    return new Promise((resolve, reject) => {
      void this.ended.then((how) => reject(new Error(`The app's process ended (${how}) while it was starting.`)));
      this.#child.on("message", (report: Report) => {
        if (report.kind === kind) resolve(report as Extract<Report, { readonly kind: Kind }>);
        if (report.kind !== "failed") return;
        reject(report.code ? new VarveError(report.code, report.message) : new Error(report.message));
      });
    });
  }
}
