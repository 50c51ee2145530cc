import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import type { App } from "../definitions/app.ts";
import { isVarveError, messageOf, VarveError } from "../values/errors.ts";
import { placeIn } from "./failure.ts";
import { nearest } from "./project.ts";

type Exports = { readonly [name: string]: unknown } | undefined;

function isApp(value: unknown): value is App {
  return (value as Partial<App> | null | undefined)?.kind === "app";
}

/** Imports an app's module, in TypeScript or JavaScript. `onImport` is told the URL of each ES module on the way. */
export async function loadApp(file: string, onImport?: (url: string) => void): Promise<App> {
  let exported: Exports;
  try {
    await registerTypeScript(file, onImport);
    exported = await import(pathToFileURL(file).href);
  } catch (cause) {
    const place = cause instanceof Error && !isVarveError(cause) ? placeIn(cause.stack) : "";
    throw new VarveError("invalid-app", `Cannot load the app in "${file}". ${messageOf(cause)}${place}`, { cause });
  }
  // A CommonJS module's exports arrive inside the default export.
  const app = [exported, exported?.default as Exports].flatMap((names) => [names?.default, names?.app]).find(isApp);
  if (app) return app;
  throw new VarveError("invalid-app", `"${file}" exports no app. End it with: export default defineApp({ ... });`);
}

async function registerTypeScript(file: string, onImport: ((url: string) => void) | undefined): Promise<void> {
  // The app's own settings apply, wherever the command is run from. Only this variable reaches both loaders.
  const tsconfig = nearest("tsconfig.json", dirname(file));
  if (tsconfig) process.env.TSX_TSCONFIG_PATH ??= tsconfig;
  const [modules, commonJs] = await Promise.all([import("tsx/esm/api"), import("tsx/cjs/api")]);
  commonJs.register();
  modules.register(onImport && { onImport });
}
