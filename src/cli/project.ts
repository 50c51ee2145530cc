import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { messageOf } from "../values/errors.ts";
import type { Shared } from "./command.ts";
import { mistake } from "./failure.ts";

/** The file of this name in a folder, or in the closest folder above it that has one. */
export function nearest(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : nearest(name, dirname(folder));
}

/** Defaults are relative to package.json, so that a command means the same in every folder of a project. */
function projectFolder(): string {
  const manifest = nearest("package.json", process.cwd());
  return manifest ? dirname(manifest) : process.cwd();
}

export function dataFolder({ data }: Shared): string {
  const folder = data ? resolve(data) : join(projectFolder(), ".varve");
  if (existsSync(folder) && !statSync(folder).isDirectory())
    throw mistake(`"${folder}" is a file. --data takes a folder.`);
  return folder;
}

export function appFile({ app }: Shared): string {
  const file = app ? resolve(app) : configuredApp();
  if (existsSync(file) && statSync(file).isFile()) return file;
  throw mistake(`There is no app file at "${file}". Check ${app ? "--app" : "varve.app in package.json"}.`);
}

function configuredApp(): string {
  const path = join(projectFolder(), "package.json");
  let app: unknown;
  try {
    app = existsSync(path) && JSON.parse(readFileSync(path, "utf8").replace(/^\uFEFF/, ""))?.varve?.app;
  } catch (error) {
    throw mistake(`Cannot read "${path}": ${messageOf(error)}`, error);
  }
  if (typeof app === "string") return resolve(dirname(path), app);
  throw mistake('No app is named. Pass --app <file>, or put "varve": { "app": "src/app.ts" } in package.json.');
}
