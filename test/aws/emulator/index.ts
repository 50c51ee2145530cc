export { ACCOUNT, clientConfig, emulatorEndpoint, emulatorEnvironment, REGION } from "./environment.ts";
export { type Call, type Fault, type FaultProxy, startFaultProxy } from "./fault-proxy.ts";
export { type Emulator, startEmulator } from "./start.ts";
export { createTables } from "./tables.ts";
