export { type LocalEngine, type LocalOptions, openLocal } from "./local-engine.ts";
