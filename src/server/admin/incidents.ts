import { and, arrayContains, arrayOverlaps, desc, eq, ne, sql } from "drizzle-orm";
import { settingsBehind } from "../../agent/models/vendors/index.js";
import type {
  IncidentQuery,
  IncidentView,
  LeftOutReason,
  Recovery,
  RecoveryBatch,
} from "../../api-types/incidents.js";
import { requireIncident, reviewIncidents } from "../../pipeline/incidents/index.js";
import { planRetry, retryIncident } from "../../pipeline/incidents/retry.js";
import { describeIncident, WHY_LEFT_OUT } from "../../pipeline/incidents/wording.js";
import { type Incident, incidents } from "../../pipeline/records/incidents.js";
import { ownFields } from "../../pipeline/records/structure.js";
import { readCause } from "../../pipeline/records/trouble-causes.js";
import { type Trouble, troublesByCause } from "../../pipeline/records/troubles.js";
import type { Member, Verdict } from "../../pipeline/records/verdicts.js";
import type { Actor } from "../../platform/access/audit.js";
import { type Reach, reaches } from "../../platform/access/levels.js";
import { secretsIn } from "../../platform/config/templates.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { pluginSecrets, secretsUsedBy } from "../../platform/secrets/needed-secrets.js";
import { DEFAULT_LIMIT } from "./run-history.js";

type Needs = Uses<"orm"> & NeedsOf<typeof reviewIncidents>;

/** An incident, with its members if it is open and has any. */
interface Found {
  incident: Incident;
  trouble?: Trouble;
}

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
  reach: Reach,
): Promise<Found[]> {
  if (!status || status === "open") return [];
  const condition = and(
    status === "all" ? ne(incidents.status, "open") : eq(incidents.status, status),
    agent ? arrayContains(incidents.agents, [agent]) : undefined,
    reach === "all" ? undefined : arrayOverlaps(incidents.agents, reach),
    before ? sql`${incidents.seq} < (select seq from ${incidents} where id = ${before})` : undefined,
  );
  const rows = await orm.select().from(incidents).where(condition).orderBy(desc(incidents.seq)).limit(limit);
  return rows.map((incident) => ({ incident: partOf(incident, reach) }));
}

/** Its row counts all agents' members together, so that figure is left out unless they are all within reach. */
function partOf(incident: Incident, reach: Reach): Incident {
  const agents = incident.agents.filter((agent) => reaches(reach, agent));
  return agents.length < incident.agents.length ? { ...incident, agents, count: 0 } : incident;
}

/** The incidents are reviewed first, so they are true at the moment of asking. Only members within reach count. */
async function openIncidents(services: Needs, reach: Reach): Promise<Found[]> {
  const open = await reviewIncidents(services);
  if (reach === "all" || open.length === 0) return open;
  const troubles = await troublesByCause(services.adminSql, services.settings.timing, reach);
  return open
    .map(({ incident }) => ({
      incident: partOf(incident, reach),
      trouble: troubles.find(({ cause }) => cause === incident.cause),
    }))
    .filter(({ incident }) => incident.agents.length > 0);
}

export async function listIncidents(
  services: Needs,
  query: IncidentQuery,
  reach: Reach,
): Promise<IncidentView[]> {
  const { status = "open", agent, secret, before, limit = DEFAULT_LIMIT } = query;
  const open = await openIncidents(services, reach);
  const edge = before ? Number((await requireIncident(services.adminSql, before, reach)).seq) : Infinity;
  const closed = await closedIncidents(services, query, reach);
  return [...(status === "open" || status === "all" ? open : []), ...closed]
    .filter(({ incident }) => Number(incident.seq) < edge)
    .sort((a, b) => Number(b.incident.seq) - Number(a.incident.seq))
    .map(({ incident, trouble }) => viewOf(services, incident, trouble))
    .filter((view) => !agent || view.agents.includes(agent))
    .filter((view) => !secret || secretsBehind(services, view).includes(secret))
    .slice(0, limit);
}

async function reviewed(services: Needs, id: string, reach: Reach): Promise<Found> {
  const open = (await openIncidents(services, reach)).find(({ incident }) => incident.id === id);
  return open ?? { incident: partOf(await requireIncident(services.adminSql, id, reach), reach) };
}

export async function getIncident(services: Needs, id: string, reach: Reach): Promise<IncidentView> {
  const { incident, trouble } = await reviewed(services, id, reach);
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

/** What a retry would do. */
export async function previewRecovery(services: Needs, id: string, reach: Reach): Promise<Recovery> {
  const { incident, trouble } = await reviewed(services, id, reach);
  return recoveryOf(
    services,
    viewOf(services, incident, trouble),
    await planRetry(services, incident, reach),
  );
}

/** The incident is given as it was beforehand. */
export async function recoverIncident(
  services: Needs & NeedsOf<typeof retryIncident>,
  id: string,
  actor: Actor,
): Promise<Recovery> {
  const { incident, trouble } = await reviewed(services, id, actor.reach);
  return recoveryOf(
    services,
    viewOf(services, incident, trouble),
    await retryIncident(services, incident, actor),
  );
}
