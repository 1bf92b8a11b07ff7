import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from '../../base/environment.ts'
import type { Tracer } from '../../base/tracer.ts'
import { readProxy } from '../../settings/proxy.ts'
import { type Environment, Reader } from '../../settings/reader.ts'
import * as otel from './opentelemetry.ts'

/** A collector that is down must not hold up a shutdown. */
const FLUSH_MS = 3000

const EXPORTERS = { 'http/protobuf': otel.ProtobufExporter, 'http/json': otel.JsonExporter }

/** Traces by OTLP, as the `OTEL_*` settings say. It registers nothing globally, since a program may have its own SDK. */
export function startTracing(
  env: Environment,
  logger: Logger,
): { tracer: Tracer; close(): Promise<unknown> } | undefined {
  const read = new Reader(env)
  const exporters = read.list('OTEL_TRACES_EXPORTER')
  if (read.text('OTEL_SDK_DISABLED')?.toLowerCase() === 'true' || (exporters.length && !exporters.includes('otlp')))
    return undefined
  const protocol =
    read.text('OTEL_EXPORTER_OTLP_TRACES_PROTOCOL') ?? read.text('OTEL_EXPORTER_OTLP_PROTOCOL') ?? 'http/protobuf'
  if (!Object.hasOwn(EXPORTERS, protocol)) {
    logger.warn({ protocol }, 'tracing is off: OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf or http/json')
    return undefined
  }
  // The SDK reads only the process's own environment, and these may come from .env or a file.
  for (const name of Object.keys(env)) {
    const value = name.startsWith('OTEL_') && read.text(name)
    if (value) process.env[name] = value
  }

  const proxy = readProxy(read)
  const proxyEnv = proxy && {
    HTTP_PROXY: proxy.httpProxy,
    HTTPS_PROXY: proxy.httpsProxy || proxy.httpProxy,
    NO_PROXY: proxy.noProxy,
  }
  const Exporter = EXPORTERS[protocol as keyof typeof EXPORTERS]
  const exporter = new Exporter({ httpAgentOptions: Object.assign({ keepAlive: true }, { proxyEnv }) })
  const resource = otel
    .defaultResource()
    .merge(otel.resourceFromAttributes({ 'service.name': 'postern' }))
    .merge(otel.detectResources({ detectors: [otel.envDetector] }))
  const provider = new otel.BasicTracerProvider({ resource, spanProcessors: [new otel.BatchSpanProcessor(exporter)] })
  const source = provider.getTracer('postern')
  const propagator = new otel.W3CTraceContextPropagator()

  const start: Tracer['start'] = (name, { kind, parent, attributes }) => {
    const context = propagator.extract(otel.ROOT_CONTEXT, { traceparent: parent }, otel.defaultTextMapGetter)
    const span = source.startSpan(
      name,
      { kind: kind === 'server' ? otel.SpanKind.SERVER : otel.SpanKind.CLIENT, attributes },
      context,
    )
    const { traceId, spanId, traceFlags } = span.spanContext()
    return {
      traceparent: `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`,
      end(result) {
        if (result.name) span.updateName(result.name)
        if (result.failed) span.setStatus({ code: otel.SpanStatusCode.ERROR })
        span.setAttributes(result.attributes ?? {}).end()
      },
    }
  }
  return {
    tracer: { start },
    close: () => Promise.race([provider.shutdown().catch(() => {}), sleep(FLUSH_MS, undefined, { ref: false })]),
  }
}
