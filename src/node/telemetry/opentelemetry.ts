// What tracing uses of OpenTelemetry. The build bundles this file, since those packages would be a quarter of an install.
export { defaultTextMapGetter, ROOT_CONTEXT, SpanKind, SpanStatusCode } from '@opentelemetry/api'
export { W3CTraceContextPropagator } from '@opentelemetry/core'
export { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http'
export { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto'
export { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources'
export { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base'
