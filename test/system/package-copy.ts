import { execFileSync, spawn } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "vitest";

const ROOT = join(import.meta.dirname, "../..");
const LEFT_OUT = ["node_modules", "dist", "test", "cdk.out", ".git", ".emulator", ".varve"];

/** The environment of a user's shell: without what `npm test` and vitest add, or the settings that the CLI reads. */
export function userEnvironment(base = process.env): NodeJS.ProcessEnv {
  const added =
    /^(npm_(lifecycle|package|command|config_local_prefix)|VITEST|NODE_ENV|NODE_PATH|JWT_SECRET|NOTIFY_URL|VARVE_|TSX_)/;
  const PATH = base.PATH?.split(":")
    .filter((folder) => !folder.includes("node_modules/.bin"))
    .join(":");
  return { ...Object.fromEntries(Object.entries(base).filter(([name]) => !added.test(name))), PATH };
}

function withoutAws(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !/^(AWS|CDK)_/.test(name)));
}

export function temporaryFolder(): string {
  return realpathSync(mkdtempSync(join(tmpdir(), "varve-")));
}

export function copyTree(into: string): void {
  for (const name of readdirSync(ROOT)) {
    if (!LEFT_OUT.includes(name)) cpSync(join(ROOT, name), join(into, name), { recursive: true });
  }
}

/** Gives a copy the checkout's dependencies, with a cache folder of its own. */
export function linkDependencies(into: string): void {
  mkdirSync(join(into, "node_modules"));
  for (const name of readdirSync(join(ROOT, "node_modules")).filter((name) => name !== ".cache")) {
    symlinkSync(join(ROOT, "node_modules", name), join(into, "node_modules", name));
  }
}

/** A built copy of the tree, in which `varve` resolves to dist as it does for a user. */
export function builtCopy(): string {
  const copy = temporaryFolder();
  copyTree(copy);
  linkDependencies(copy);
  execFileSync(process.execPath, ["--import", "tsx", "scripts/build.ts"], { cwd: copy, env: userEnvironment() });
  rmSync(join(copy, "tsconfig.json"));
  expect(existsSync(join(copy, "dist/src/cli/main.js"))).toBe(true);
  return copy;
}

export interface Launch {
  readonly cwd: string;
  readonly env?: NodeJS.ProcessEnv;
  readonly input?: string;
}

export function launch(program: string, words: readonly string[], { cwd, env, input = "" }: Launch) {
  const child = spawn(program, words, { cwd, env: { ...withoutAws(userEnvironment()), ...env } });
  const text = { out: "", err: "" };
  child.stdout.setEncoding("utf8").on("data", (chunk) => (text.out += chunk));
  child.stderr.setEncoding("utf8").on("data", (chunk) => (text.err += chunk));
  child.stdin.on("error", () => {}).end(input);
  const finished = new Promise<{ code: number | string | null; out: string; err: string }>((resolve, reject) => {
    child.on("error", reject).on("close", (code, signal) => resolve({ code: code ?? signal, ...text }));
  });
  return { child, text, finished };
}

/** Runs a program that must succeed, and gives what it printed. */
export async function succeed(program: string, words: readonly string[], options: Launch): Promise<string> {
  const { code, out, err } = await launch(program, words, options).finished;
  expect(code, `${program} ${words.join(" ")}\n${out}\n${err}`).toBe(0);
  return out;
}
