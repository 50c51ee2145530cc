import { afterSecrets } from "../src/aws/secrets.ts";

/** The entry point of any function that is given secrets. */
export const handler: ReturnType<typeof afterSecrets> = afterSecrets(() => import("varve:function"));
