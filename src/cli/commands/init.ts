import { resolve } from "node:path";
import type { Command } from "commander";
import { nonEmpty } from "../arguments.ts";
import { action, addCommand, type Shared } from "../command.ts";
import { printResult, shellWord } from "../output.ts";
import { withProgress } from "../progress.ts";

export function addInit(program: Command): void {
  addCommand(program, "init", "make a project with an app, a test and a CDK stack", ["init tickets", "init ."])
    .argument("<dir>", "the project's folder; nothing in it is overwritten", nonEmpty)
    .action(action(init));
}

async function init(options: Shared, given: string): Promise<void> {
  const { scaffold } = await import("../init/scaffold.ts");
  const folder = resolve(given);
  const files = await withProgress("Making the project", () => scaffold(folder));
  await printResult(options, { folder, files }, [
    `Made a project in ${folder}. Next:`,
    ...(folder === process.cwd() ? [] : [`  cd ${shellWord(given)}`]),
    "  npm install",
    "  npm test",
    "  npm start",
  ]);
}
