import app from "varve:app";
import { setting } from "../src/aws/deployment.ts";
import { queueFunction } from "../src/aws/queue-function.ts";
import { startRuntime } from "../src/aws/runtime.ts";

export const handler: ReturnType<typeof queueFunction> = queueFunction(startRuntime(app), setting("owner"));
