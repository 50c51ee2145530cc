import type { Tracer } from "../ports/tracer.ts";

/** Where the OpenTelemetry API keeps the provider that a program registers. */
const REGISTRY = Symbol.for("opentelemetry.js.api.1");

function hasProvider(): boolean {
  return (globalThis as { [REGISTRY]?: { trace?: unknown } })[REGISTRY]?.trace !== undefined;
}

/** Records spans with the program's OpenTelemetry provider. With none registered, the API is not even loaded. */
export function openTelemetryTracer(): Tracer {
  let recording: Promise<typeof import("./span-recording.ts")> | undefined;
  return {
    span(info, work) {
      if (!hasProvider()) return work(undefined);
      recording ??= import("./span-recording.ts");
      return recording.then(({ recordSpan }) => recordSpan(info, work));
    },
  };
}
