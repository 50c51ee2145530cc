export interface SpanInfo {
  readonly name: string;
  readonly attributes: Readonly<Record<string, string | number>>;
  /** The W3C `traceparent` of each span that led to this one, across the bus or a task. */
  readonly links: readonly string[];
}

export interface Tracer {
  /** Runs `work` in a span, and gives it the span's `traceparent` to store, if the span is being recorded. */
  span<T>(info: SpanInfo, work: (traceparent: string | undefined) => Promise<T>): Promise<T>;
}

export const noTracer: Tracer = { span: (_, work) => work(undefined) };
