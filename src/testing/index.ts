export type { EmbeddedStore, Store } from "../ports/store.ts";
export { type Scenario, scenario } from "./scenarios/scenario.ts";
export { storeConformance } from "./store-conformance.ts";
export { type TestApp, testApp } from "./test-app.ts";
export type { Trace } from "./trace.ts";
