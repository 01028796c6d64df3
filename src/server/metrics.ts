import type { Happening } from "../platform/node/activity.js";
import type { NeedsOf, Uses } from "../platform/node/index.js";
import { listIncidents } from "./admin/incidents.js";
import { queueSizes } from "./admin/overview.js";

type Needs = NeedsOf<typeof listIncidents> & Uses<"catalog" | "activity" | "timeOfDay">;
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

type Series = [keyof typeof COUNTERS, Labels];

/** All the series of an agent. They start at 0, since Prometheus cannot see the rise of one that is born at 1. */
function seriesOf(agent: string): Series[] {
  const each = (name: Series[0], label: string, values: string[]): Series[] =>
    values.map((value) => [name, { agent, [label]: value }]);
  return [
    ...each("swarmlord_events_total", "status", [
      "accepted",
      "ignored",
      "duplicate",
      ...(agent ? [] : ["rejected"]),
    ]),
    ...each("swarmlord_runs_total", "status", ["completed", "failed", "timed_out", "cancelled"]),
    ...each("swarmlord_deliveries_total", "status", ["sent", "failed", "unknown"]),
    ...each("swarmlord_tokens_total", "direction", ["input", "output"]),
    ["swarmlord_cached_tokens_total", { agent }],
    ["swarmlord_cost_usd_total", { agent }],
    ["swarmlord_unpriced_tokens_total", { agent }],
  ];
}

const GAUGES = {
  swarmlord_queue_size: "Unfinished runs or deliveries.",
  swarmlord_queue_age_seconds: "The age of the oldest that waits.",
  swarmlord_runs_waiting: "Runs that are parked, by what they wait for.",
  swarmlord_incidents_open: "Open incidents.",
  swarmlord_incident_members: "The runs and deliveries of an open incident, failed or stuck.",
  swarmlord_incident_people: "The people who wait because of an open incident.",
  swarmlord_incident_age_seconds: "How long ago an open incident began.",
};
const GAUGE_LABELS = ["queue", "waiting_for", "cause", "kind", "state"];
/** A callback's host is a cause of its own, so there may be very many. */
const MOST_INCIDENT_SERIES = 100;

type Reading = [keyof typeof GAUGES, Labels, number];

async function readGauges(services: Needs): Promise<Reading[]> {
  const queues = await queueSizes(services.adminSql);
  const incidents = await listIncidents(services, { limit: Infinity }, "all");
  const runs = queues.find(({ queue }) => queue === "runs");
  const largest = incidents.toSorted((a, b) => b.count - a.count).slice(0, MOST_INCIDENT_SERIES);
  return [
    ...queues.flatMap(({ queue, count, age }): Reading[] => [
      ["swarmlord_queue_size", { queue }, count],
      ["swarmlord_queue_age_seconds", { queue }, age ?? 0],
    ]),
    ["swarmlord_runs_waiting", { waiting_for: "model" }, runs?.waitingForModel ?? 0],
    ["swarmlord_runs_waiting", { waiting_for: "send" }, runs?.waitingForSend ?? 0],
    ["swarmlord_incidents_open", {}, incidents.length],
    ...largest.flatMap(({ cause, kind, failed, stuck, people, since }): Reading[] => [
      ["swarmlord_incident_members", { cause, kind, state: "failed" }, failed],
      ["swarmlord_incident_members", { cause, kind, state: "stuck" }, stuck],
      ["swarmlord_incident_people", { cause, kind }, people],
      ["swarmlord_incident_age_seconds", { cause, kind }, (services.timeOfDay() - Date.parse(since)) / 1000],
    ]),
  ];
}

function* increments(
  { stage, status = "", tokens, cachedTokens = 0, costUsd = null }: Happening,
  agent: string,
): Generator<[keyof typeof COUNTERS, Labels, number]> {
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
export async function startMetrics(services: Needs): Promise<() => Promise<Response>> {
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
  // What belongs to no deployed agent is counted under the empty name, so the series are as many as the agents.
  let agents = new Set<string>();
  const followCatalog = (): void => {
    const before = agents;
    agents = new Set(["", ...services.catalog.agents.map(({ name }) => name)]);
    const removed = [...before].filter((agent) => !agents.has(agent));
    const added = [...agents].filter((agent) => !before.has(agent));
    for (const [name, labels] of removed.flatMap(seriesOf)) counters.get(name)?.remove(labels);
    for (const [name, labels] of added.flatMap(seriesOf)) counters.get(name)?.inc(labels, 0);
  };
  followCatalog();
  services.catalog.onChange(followCatalog);
  services.activity.watch((happening) => {
    const agent = happening.agent && agents.has(happening.agent) ? happening.agent : "";
    for (const [name, labels, amount] of increments(happening, agent))
      counters.get(name)?.inc(labels, amount);
  });
  const gauges = new Map(
    Object.entries(GAUGES).map(([name, help]) => [
      name,
      new Gauge({ name, help, labelNames: GAUGE_LABELS, registers }),
    ]),
  );

  return async () => {
    const readings = await readGauges(services);
    // The series of an incident must end with it.
    for (const gauge of gauges.values()) gauge.reset();
    for (const [name, labels, value] of readings) gauges.get(name)?.set(labels, value);
    return new Response(await registry.metrics(), { headers: { "content-type": registry.contentType } });
  };
}
