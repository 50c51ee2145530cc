import app from "varve:app";
import { apiFunction } from "../src/aws/api-function.ts";
import { setting } from "../src/aws/deployment.ts";
import { startRuntime } from "../src/aws/runtime.ts";

export const handler: ReturnType<typeof apiFunction> = apiFunction(startRuntime(app), JSON.parse(setting("api")));
