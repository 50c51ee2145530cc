import { isSpanContextValid, type Link, type Span, SpanStatusCode, trace } from "@opentelemetry/api";
import type { SpanInfo } from "../ports/tracer.ts";
import { isVarveError } from "../values/errors.ts";

const MAX_LINKS = 128;

export function recordSpan<T>(
  { name, attributes, links }: SpanInfo,
  work: (traceparent: string | undefined) => Promise<T>,
): Promise<T> {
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
