/** A span's attributes. They never hold an address, a subject or a provider's error text. */
export type Attributes = Record<string, string | number | undefined>

export interface Span {
  /** Its W3C `traceparent`. */
  traceparent: string
  end(result: { attributes?: Attributes; name?: string; failed: boolean }): void
}

/** What the core needs of OpenTelemetry. A runtime hands one in when tracing is on. */
export interface Tracer {
  /** `parent` is a W3C `traceparent`. Without a valid one, the span starts a trace. */
  start(name: string, options: { kind: 'server' | 'client'; parent?: string; attributes: Attributes }): Span
}
