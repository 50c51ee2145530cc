/** The user's app. The construct's bundler resolves this to its `entry`. */
declare module "varve:app" {
  const app: import("../src/definitions/app.ts").App;
  export default app;
}

/** Whichever of the functions here is being bundled. */
declare module "varve:function" {
  export function handler(event: never, context: never): Promise<unknown>;
}
