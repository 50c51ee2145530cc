#!/usr/bin/env node
import { flush, guardStreams } from "./output.ts";
import { runProgram } from "./program.ts";

guardStreams();
const code = await runProgram(process.argv.slice(2));
await flush();
// The app's modules may have opened connections that nothing here can close.
process.exit(code);
