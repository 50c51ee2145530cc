import { serve } from "varve/http";
import { openLocal } from "varve/local";
import app from "./app.ts";
import { site } from "./site.ts";

const engine = await openLocal(app, { path: process.env.DATA ?? ".varve/signup" });
const { url } = await serve(site(engine), { port: Number(process.env.PORT ?? 3000) });
console.log(`Sign up at ${url}`);
