import { setTimeout as sleep } from 'node:timers/promises'
import { defaultTextMapGetter, ROOT_CONTEXT, SpanKind, SpanStatusCode } from '@opentelemetry/api'
import { W3CTraceContextPropagator } from '@opentelemetry/core'
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources'
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base'
import type { Logger } from '../message/environment.ts'
import type { Tracer } from '../message/tracer.ts'
import { readProxy } from '../settings/proxy.ts'
import { type Environment, Reader } from '../settings/reader.ts'

/** A collector that is down must not hold up a shutdown. */
const FLUSH_MS = 3000

const EXPORTERS = {
  'http/protobuf': () => import('@opentelemetry/exporter-trace-otlp-proto'),
  'http/json': () => import('@opentelemetry/exporter-trace-otlp-http'),
}

/** Traces by OTLP, as the `OTEL_*` settings say. It registers nothing globally, since a program may have its own SDK. */
export async function startTracing(
  env: Environment,
  logger: Logger,
): Promise<{ tracer: Tracer; close(): Promise<unknown> } | undefined> {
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
  const { OTLPTraceExporter } = await EXPORTERS[protocol as keyof typeof EXPORTERS]()
  const exporter = new OTLPTraceExporter({ httpAgentOptions: Object.assign({ keepAlive: true }, { proxyEnv }) })
  const resource = defaultResource()
    .merge(resourceFromAttributes({ 'service.name': 'postern' }))
    .merge(detectResources({ detectors: [envDetector] }))
  const provider = new BasicTracerProvider({ resource, spanProcessors: [new BatchSpanProcessor(exporter)] })
  const source = provider.getTracer('postern')
  const propagator = new W3CTraceContextPropagator()

  const start: Tracer['start'] = (name, { kind, parent, attributes }) => {
    const context = propagator.extract(ROOT_CONTEXT, { traceparent: parent }, defaultTextMapGetter)
    const span = source.startSpan(
      name,
      { kind: kind === 'server' ? SpanKind.SERVER : SpanKind.CLIENT, attributes },
      context,
    )
    const { traceId, spanId, traceFlags } = span.spanContext()
    return {
      traceparent: `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`,
      end(result) {
        if (result.name) span.updateName(result.name)
        if (result.failed) span.setStatus({ code: SpanStatusCode.ERROR })
        span.setAttributes(result.attributes ?? {}).end()
      },
    }
  }
  return {
    tracer: { start },
    close: () => Promise.race([provider.shutdown().catch(() => {}), sleep(FLUSH_MS, undefined, { ref: false })]),
  }
}
