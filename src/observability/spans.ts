import { isSpanContextValid, type Link, type Span, SpanStatusCode, trace } from "@opentelemetry/api";
import type { Tracer } from "../ports/tracer.ts";
import { isVarveError } from "../values/errors.ts";

const MAX_LINKS = 128;

/** Where the OpenTelemetry API keeps the provider that a program registers. */
const REGISTRY = Symbol.for("opentelemetry.js.api.1");

function hasProvider(): boolean {
  return (globalThis as { [REGISTRY]?: { trace?: unknown } })[REGISTRY]?.trace !== undefined;
}

/** Records spans with the program's OpenTelemetry provider. With none registered it costs nothing. */
export function openTelemetryTracer(): Tracer {
  return {
    span({ name, attributes, links }, work) {
      if (!hasProvider()) return work(undefined);
      const options = { attributes, links: [...new Set(links)].slice(0, MAX_LINKS).flatMap(linkTo) };
      return trace.getTracer("varve").startActiveSpan(name, options, async (span) => {
        try {
          return await work(traceparentOf(span));
        } catch (error) {
          // Only the code, since the message of a handler's error may quote the data that it was given.
          span.setStatus({ code: SpanStatusCode.ERROR, message: isVarveError(error) ? error.code : "error" });
          throw error;
        } finally {
          span.end();
        }
      });
    },
  };
}

function traceparentOf(span: Span): string | undefined {
  const context = span.spanContext();
  if (!span.isRecording() || !isSpanContextValid(context)) return undefined;
  return `00-${context.traceId}-${context.spanId}-${context.traceFlags.toString(16).padStart(2, "0")}`;
}

function linkTo(traceparent: string): Link[] {
  const [, traceId = "", spanId = "", flags = "0"] = traceparent.split("-");
  const context = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  return isSpanContextValid(context) ? [{ context }] : [];
}
