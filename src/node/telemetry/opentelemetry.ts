// The parts of OpenTelemetry that tracing uses. The build bundles this file, since the packages are large to install.
export { defaultTextMapGetter, ROOT_CONTEXT, SpanKind, SpanStatusCode } from '@opentelemetry/api'
export { W3CTraceContextPropagator } from '@opentelemetry/core'
export { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http'
export { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto'
export { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources'
export { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base'
