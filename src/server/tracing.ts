import { createHash, randomBytes } from "node:crypto";
import type { OnStop, Uses } from "../platform/node/index.js";

const FAULTS = ["undelivered", "retrying"];

/** Exports a span for each stage of a run. The trace's id comes from the run's, so all nodes write to one trace. */
export async function startTracing(
  { activity, network }: Uses<"activity" | "network">,
  endpoint: string,
  onStop: OnStop,
): Promise<void> {
  const [
    { SpanStatusCode },
    { BasicTracerProvider, BatchSpanProcessor },
    { resourceFromAttributes },
    { OTLPTraceExporter },
  ] = await Promise.all([
    import("@opentelemetry/api"),
    import("@opentelemetry/sdk-trace-base"),
    import("@opentelemetry/resources"),
    import("@opentelemetry/exporter-trace-otlp-http"),
  ]);
  const url = `${endpoint.replace(/\/+$/, "")}/v1/traces`;
  const proxyAgent = URL.canParse(url) ? network.proxies?.agentFor(new URL(url)) : undefined;
  const exporter = new OTLPTraceExporter({ url, httpAgentOptions: proxyAgent && (() => proxyAgent) });
  let traceId = "";
  const provider = new BasicTracerProvider({
    resource: resourceFromAttributes({ "service.name": "swarmlord-gateway" }),
    idGenerator: { generateTraceId: () => traceId, generateSpanId: () => randomBytes(8).toString("hex") },
    spanProcessors: [new BatchSpanProcessor(exporter)],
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
    const span = tracer.startSpan(stage, { root: true, startTime: new Date(Date.now() - ms), attributes });
    if (FAULTS.includes(stage) || (stage === "finished" && status !== "completed"))
      span.setStatus({ code: SpanStatusCode.ERROR });
    span.end();
  });
  onStop(() => provider.shutdown().catch(activity.reportError));
}
