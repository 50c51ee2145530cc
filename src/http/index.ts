export { type Api, type ApiOptions, createApi } from "./api.ts";
export type { Caller } from "./auth/access.ts";
export type { Auth } from "./auth/authentication.ts";
export { type Server, serve } from "./server.ts";
