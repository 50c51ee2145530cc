import app from "varve:app";
import { startRuntime } from "../src/aws/runtime.ts";
import { tickFunction } from "../src/aws/tick-function.ts";

export const handler: ReturnType<typeof tickFunction> = tickFunction(startRuntime(app));
