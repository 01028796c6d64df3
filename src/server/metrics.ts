import type { Happening } from "../platform/node/activity.js";
import type { Uses } from "../platform/node/index.js";
import { queueSizes } from "./admin/overview.js";

type Labels = Record<string, string>;

const COUNTERS = {
  swarmlord_events_total: "Requests, by what became of them.",
  swarmlord_runs_total: "Runs that ended.",
  swarmlord_deliveries_total: "Deliveries that ended.",
  swarmlord_tokens_total: "Model tokens.",
  swarmlord_cached_tokens_total: "Input tokens that were read from a vendor's cache.",
  swarmlord_cost_usd_total: "What models cost, in US dollars, where their price is known.",
  swarmlord_unpriced_tokens_total: "Tokens that the cost leaves out, because their model has no price.",
};

function* increments({
  stage,
  agent = "",
  status = "",
  tokens,
  cachedTokens = 0,
  costUsd = null,
}: Happening): Generator<[keyof typeof COUNTERS, Labels, number]> {
  if (stage === "stored") yield ["swarmlord_events_total", { agent, status: "accepted" }, 1];
  if (stage === "ignored" || stage === "duplicate" || stage === "rejected")
    yield ["swarmlord_events_total", { agent, status: stage }, 1];
  if (stage === "finished") yield ["swarmlord_runs_total", { agent, status }, 1];
  if (stage === "delivered" || stage === "undelivered")
    yield ["swarmlord_deliveries_total", { agent, status }, 1];
  if (!tokens) return;
  for (const [direction, amount] of Object.entries(tokens))
    yield ["swarmlord_tokens_total", { agent, direction }, amount];
  yield ["swarmlord_cached_tokens_total", { agent }, cachedTokens];
  if (costUsd === null) yield ["swarmlord_unpriced_tokens_total", { agent }, tokens.input + tokens.output];
  else yield ["swarmlord_cost_usd_total", { agent }, costUsd];
}

/** Counters are this node's. Gauges are read from the database, so they are the same on every node. */
export async function startMetrics({
  activity,
  adminSql,
}: Uses<"adminSql" | "activity">): Promise<() => Promise<Response>> {
  const { Counter, Gauge, Registry } = await import("prom-client");
  const registry = new Registry();
  const registers = [registry];
  const labelNames = ["agent", "status", "direction"];
  const counters = new Map(
    Object.entries(COUNTERS).map(([name, help]) => [
      name,
      new Counter({ name, help, labelNames, registers }),
    ]),
  );
  activity.watch((happening) => {
    for (const [name, labels, amount] of increments(happening)) counters.get(name)?.inc(labels, amount);
  });
  const size = new Gauge({
    name: "swarmlord_queue_size",
    help: "Unfinished runs or deliveries.",
    labelNames: ["queue"],
    registers,
  });
  const age = new Gauge({
    name: "swarmlord_queue_age_seconds",
    help: "The age of the oldest that waits.",
    labelNames: ["queue"],
    registers,
  });

  return async () => {
    for (const row of await queueSizes(adminSql)) {
      size.set({ queue: row.queue }, row.count);
      age.set({ queue: row.queue }, row.age ?? 0);
    }
    return new Response(await registry.metrics(), { headers: { "content-type": registry.contentType } });
  };
}
