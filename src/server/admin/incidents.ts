import { and, arrayContains, desc, eq, ne, sql } from "drizzle-orm";
import { settingsBehind } from "../../agent/models/vendors/index.js";
import type {
  IncidentQuery,
  IncidentView,
  LeftOutReason,
  Recovery,
  RecoveryBatch,
} from "../../api-types/incidents.js";
import { type OpenIncident, requireIncident, reviewIncidents } from "../../pipeline/incidents/index.js";
import { planRetry, retryIncident } from "../../pipeline/incidents/retry.js";
import { describeIncident, WHY_LEFT_OUT } from "../../pipeline/incidents/wording.js";
import { type Incident, incidents } from "../../pipeline/records/incidents.js";
import { ownFields } from "../../pipeline/records/structure.js";
import { readCause } from "../../pipeline/records/trouble-causes.js";
import type { Trouble } from "../../pipeline/records/troubles.js";
import type { Member, Verdict } from "../../pipeline/records/verdicts.js";
import { secretsIn } from "../../platform/config/templates.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { pluginSecrets, secretsUsedBy } from "../../platform/secrets/needed-secrets.js";
import { DEFAULT_LIMIT } from "./run-history.js";

type Needs = Uses<"orm"> & NeedsOf<typeof reviewIncidents>;

const ITEMS_SHOWN = 100;
const TEXT_SHOWN = 200;
const VIEW = ownFields("id", "status", "kind", "errorClass", "agents", "since", "closedAt");

function viewOf({ scrubber }: Uses<"scrubber">, incident: Incident, trouble?: Trouble): IncidentView {
  const { id, status, cause, agents, since, closedAt } = incident;
  const { failed = 0, stuck = 0, people = 0, error = null } = trouble ?? {};
  const view = {
    id,
    status,
    cause,
    ...readCause(cause),
    count: trouble ? failed + stuck : incident.count,
    failed,
    stuck,
    people,
    agents: trouble?.agents ?? agents,
    ...describeIncident(incident),
    error,
    since: since.toISOString(),
    closedAt: closedAt?.toISOString() ?? null,
  };
  return scrubber.scrub(view, VIEW);
}

/** The secrets that the work of an incident reads. */
function secretsBehind(
  { catalog, secrets }: Uses<"catalog" | "secrets">,
  { kind, subject, agents }: IncidentView,
): string[] {
  if (kind === "model") return settingsBehind(subject, secrets);
  const configs = agents.flatMap((name) => catalog.definitions.get(name)?.config ?? []);
  if (kind !== "delivery")
    return configs.flatMap((config) => secretsUsedBy(config, []).map(({ name }) => name));
  const [provider = "", connection] = subject.split("/");
  const plugin = catalog.findPlugin(provider);
  const written = configs.map(({ outputs, notifications }) =>
    plugin ? outputs?.filter((output) => output.provider === provider) : notifications,
  );
  const own = plugin ? pluginSecrets(plugin, connection).map(({ name }) => name) : [];
  return [...own, ...secretsIn(written)];
}

async function closedIncidents(
  { orm }: Uses<"orm">,
  { status, agent, before, limit = DEFAULT_LIMIT }: IncidentQuery,
): Promise<Incident[]> {
  if (!status || status === "open") return [];
  const condition = and(
    status === "all" ? ne(incidents.status, "open") : eq(incidents.status, status),
    agent ? arrayContains(incidents.agents, [agent]) : undefined,
    before ? sql`${incidents.seq} < (select seq from ${incidents} where id = ${before})` : undefined,
  );
  return orm.select().from(incidents).where(condition).orderBy(desc(incidents.seq)).limit(limit);
}

/** The incidents are reviewed first, so the list is true at the moment of asking. */
export async function listIncidents(services: Needs, query: IncidentQuery): Promise<IncidentView[]> {
  const { status = "open", agent, secret, before, limit = DEFAULT_LIMIT } = query;
  const open = await reviewIncidents(services);
  const edge = before ? Number((await requireIncident(services.adminSql, before)).seq) : Infinity;
  const closed = (await closedIncidents(services, query)).map((incident) => ({
    incident,
    trouble: undefined,
  }));
  return [...(status === "open" || status === "all" ? open : []), ...closed]
    .filter(({ incident }) => Number(incident.seq) < edge)
    .sort((a, b) => Number(b.incident.seq) - Number(a.incident.seq))
    .map(({ incident, trouble }) => viewOf(services, incident, trouble))
    .filter((view) => !agent || view.agents.includes(agent))
    .filter((view) => !secret || secretsBehind(services, view).includes(secret))
    .slice(0, limit);
}

async function reviewed(
  services: Needs,
  id: string,
): Promise<Pick<OpenIncident, "incident"> & Partial<OpenIncident>> {
  const open = (await reviewIncidents(services)).find(({ incident }) => incident.id === id);
  return open ?? { incident: await requireIncident(services.adminSql, id) };
}

export async function getIncident(services: Needs, id: string): Promise<IncidentView> {
  const { incident, trouble } = await reviewed(services, id);
  return viewOf(services, incident, trouble);
}

function recoveryOf({ scrubber }: Uses<"scrubber">, incident: IncidentView, members: Member[]): Recovery {
  const batchOf = (wanted: Verdict): RecoveryBatch => {
    const all = members.filter(({ verdict }) => verdict === wanted);
    const items = all.slice(0, ITEMS_SHOWN).map(({ id, agent, runId, eventId, who, text }) => ({
      id,
      agent,
      runId,
      eventId,
      who,
      text: scrubber.cut(text, TEXT_SHOWN),
    }));
    return { count: all.length, items };
  };
  const leftOut = Object.entries(WHY_LEFT_OUT)
    .map(([reason, why]) => ({ reason: reason as LeftOutReason, why, ...batchOf(reason as LeftOutReason) }))
    .filter(({ count }) => count > 0);
  return { incident, resend: batchOf("resend"), rerun: batchOf("rerun"), hurry: batchOf("hurry"), leftOut };
}

/** With `isDryRun` it only says what it would do. The incident is given as it was beforehand. */
export async function recoverIncident(
  services: Needs & NeedsOf<typeof retryIncident>,
  id: string,
  { isDryRun }: { isDryRun: boolean },
): Promise<Recovery> {
  const { incident, trouble } = await reviewed(services, id);
  const members = await (isDryRun ? planRetry : retryIncident)(services, incident);
  return recoveryOf(services, viewOf(services, incident, trouble), members);
}
