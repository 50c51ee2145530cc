import app from "varve:app";
import { deploymentOf } from "../src/aws/deployment.ts";
import { relayFunction } from "../src/aws/relay-function.ts";

export const handler: ReturnType<typeof relayFunction> = relayFunction(app, deploymentOf(app).name);
