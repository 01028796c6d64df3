import { createHash, randomBytes } from "node:crypto";
import type { CompressionAlgorithm } from "@opentelemetry/otlp-exporter-base";
import type { SpanExporter } from "@opentelemetry/sdk-trace-base";
import type { Environment } from "../platform/config/environment.js";
import { withDeadline } from "../platform/deadline.js";
import type { OnStop, Uses } from "../platform/node/index.js";
import { messageOf } from "../plugin/index.js";
import { type TracingOptions, tracingOptions } from "./tracing-options.js";

const FAULTS = ["undelivered", "retrying"];
/** A collector that is down fails every few seconds, and is logged only this often. */
const LOG_EVERY_MS = 5 * 60_000;
/** How long a stopping node waits for its last spans to leave. */
const LAST_EXPORT_MS = 2000;

async function exporterFor(options: TracingOptions, { network }: Uses<"network">): Promise<SpanExporter> {
  const { url, protocol, headers, timeoutMillis, isGzipped, tls } = options;
  const proxyAgent = network.proxies?.agentFor(new URL(url));
  const config = {
    url,
    headers,
    timeoutMillis,
    compression: (isGzipped ? "gzip" : "none") as CompressionAlgorithm,
    httpAgentOptions: proxyAgent ? () => proxyAgent : tls && { keepAlive: true, ...tls },
  };
  const [{ OTLPExporterBase }, http, transformer] = await Promise.all([
    import("@opentelemetry/otlp-exporter-base"),
    import("@opentelemetry/otlp-exporter-base/node-http"),
    import("@opentelemetry/otlp-transformer"),
  ]);
  // OpenTelemetry's two HTTP exporters are each this, with one of the two encodings.
  const [type, serializer] =
    protocol === "http/json"
      ? ["application/json", transformer.JsonTraceSerializer]
      : ["application/x-protobuf", transformer.ProtobufTraceSerializer];
  return new OTLPExporterBase(
    http.createOtlpHttpExportDelegate(
      http.convertLegacyHttpOptions(config, "TRACES", "v1/traces", { "Content-Type": type }),
      serializer,
      "otlp_http_span_exporter",
      transformer.TraceExporterMetricsHelper,
      undefined,
    ),
  );
}

/** A collector's own words are left out, since they may repeat the credential that it refused. */
function causeOf(error: Error & { code?: unknown }): string {
  if (typeof error.code !== "number") return `${messageOf(error)}. Check OTEL_EXPORTER_OTLP_ENDPOINT`;
  const variable = [401, 403].includes(error.code) ? "HEADERS" : "ENDPOINT and OTEL_EXPORTER_OTLP_PROTOCOL";
  return `it answered HTTP ${error.code}. Check OTEL_EXPORTER_OTLP_${variable}`;
}

function failureLog(url: string, warn: (problem: string) => void): (error: Error) => void {
  let loggedAt = -Infinity;
  return (error) => {
    if (performance.now() - loggedAt < LOG_EVERY_MS) return;
    loggedAt = performance.now();
    warn(`Traces could not be exported to ${new URL(url).host}: ${causeOf(error)}.`);
  };
}

/**
 * Exports a span for each stage of a run, if the environment names a collector. The trace's id comes from the run's, so
 * all nodes write to one trace, and sample the same runs.
 */
export async function startTracing(
  services: Uses<"activity" | "network" | "timeOfDay">,
  env: Environment,
  onStop: OnStop,
): Promise<void> {
  const { activity, timeOfDay } = services;
  const warn = (detail: string): void => activity.report({ stage: "warning", detail });
  const options = tracingOptions(env, warn);
  if (!options) return;
  const [{ SpanStatusCode }, sdk, { resourceFromAttributes }, exporter] = await Promise.all([
    import("@opentelemetry/api"),
    import("@opentelemetry/sdk-trace-base"),
    import("@opentelemetry/resources"),
    exporterFor(options, services),
  ]);
  const logFailure = failureLog(options.url, warn);
  const logging: SpanExporter = {
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        if (result.error) logFailure(result.error);
        done(result);
      }),
    shutdown: () => exporter.shutdown(),
  };
  let traceId = "";
  const provider = new sdk.BasicTracerProvider({
    resource: resourceFromAttributes(options.resource),
    sampler: new sdk.TraceIdRatioBasedSampler(options.ratio),
    idGenerator: { generateTraceId: () => traceId, generateSpanId: () => randomBytes(8).toString("hex") },
    spanProcessors: [new sdk.BatchSpanProcessor(logging, options.batching)],
  });
  const tracer = provider.getTracer("swarmlord-gateway");
  activity.watch(({ stage, detail, agent, runId, eventId, deliveryId, status, ms = 0 }) => {
    if (!runId) return;
    traceId = createHash("sha256").update(runId).digest("hex").slice(0, 32);
    const attributes = {
      agent,
      detail,
      status,
      "run.id": runId,
      "event.id": eventId,
      "delivery.id": deliveryId,
    };
    const now = timeOfDay();
    const span = tracer.startSpan(stage, { root: true, startTime: new Date(now - ms), attributes });
    if (FAULTS.includes(stage) || (stage === "finished" && status !== "completed"))
      span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(new Date(now));
  });
  const deadline = {
    ms: LAST_EXPORT_MS,
    reason: () => new Error("it did not answer before the node stopped"),
  };
  onStop(() => withDeadline(deadline, () => provider.shutdown()).catch(logFailure));
}
