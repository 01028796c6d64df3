import { and, asc, desc, eq, getTableColumns, type SQL, sql } from "drizzle-orm";
import type {
  ApprovalView,
  DeliveryView,
  ListQuery,
  RunDetail,
  RunQuery,
  RunView,
} from "../../api-types/index.js";
import { approvals } from "../../pipeline/records/approvals.js";
import { deliveries } from "../../pipeline/records/deliveries.js";
import type { events } from "../../pipeline/records/events.js";
import type { Stored } from "../../pipeline/records/intake.js";
import { runs } from "../../pipeline/records/runs.js";
import { steps } from "../../pipeline/records/steps.js";
import { ownFields, PERSON, REQUEST, structureOfStep } from "../../pipeline/records/structure.js";
import type { RunInput } from "../../pipeline/runs/input.js";
import { INPUT_STEP } from "../../pipeline/runs/journal.js";
import type { Reach } from "../../platform/access/levels.js";
import { within } from "../../platform/access/reach-sql.js";
import type { Uses } from "../../platform/node/index.js";
import type { Scrubber, Structure } from "../../platform/secrets/scrubber.js";
import { parseExactJson, stringifyJson } from "../../plugin/exact-json.js";
import { InputError } from "../../plugin/index.js";
import { runCost } from "./run-costs.js";

type Listed = typeof events | typeof runs | typeof deliveries | typeof approvals;

/** A row as JSON will carry it. */
type Serialized<T> = {
  [K in keyof T]: T[K] extends Date ? string : T[K] extends Date | null ? string | null : T[K];
};

export function pick<T extends object, K extends keyof T>(source: T, ...keys: K[]): Pick<T, K> {
  return Object.fromEntries(keys.map((key) => [key, source[key]])) as Pick<T, K>;
}

const ROW: Structure = {
  ...ownFields(
    "id",
    "eventId",
    "runId",
    "conversationId",
    "mergedInto",
    "rerunOf",
    "rerunId",
    "status",
    "outcome",
    "waitingFor",
    "rating",
  ),
  ...ownFields("agent", "provider", "name", "source", "tool", "sender", "destination", "decidedBy"),
  ...ownFields("receivedAt", "createdAt", "startedAt", "finishedAt", "expiresAt"),
  request: REQUEST,
  person: PERSON,
  log: ownFields("at"),
};

/** Scrubbed again on the way out, for a secret that was stored after the row was. */
export function shown<T>(scrubber: Scrubber, rows: T[], structure = ROW): Serialized<T>[] {
  return scrubber.scrub(parseExactJson(stringifyJson(rows)) as Serialized<T>[], structure);
}

const storedRunColumns = pick(
  getTableColumns(runs),
  "id",
  "status",
  "agent",
  "revision",
  "eventId",
  "conversationId",
  "mergedInto",
  "rerunOf",
  "result",
  "error",
  "warnings",
  "rating",
  "inputTokens",
  "outputTokens",
  "cachedTokens",
  "createdAt",
  "startedAt",
  "finishedAt",
);
const runColumns = {
  ...storedRunColumns,
  ...runCost,
  waitingFor: sql<RunView["waitingFor"]>`
    case when runs.status = 'waiting' then case when runs.cause is null then 'send' else 'model' end end`,
  waitReason: sql<string | null>`(select reason from swarmlord.model_waits where run_id = runs.id)`,
};
const deliveryColumns = pick(
  getTableColumns(deliveries),
  "id",
  "status",
  "agent",
  "runId",
  "source",
  "provider",
  "destination",
  "text",
  "attempts",
  "error",
  "log",
  "createdAt",
  "finishedAt",
);

const approvalColumns = pick(
  getTableColumns(approvals),
  "id",
  "status",
  "agent",
  "runId",
  "tool",
  "input",
  "prompt",
  "person",
  "decidedBy",
  "createdAt",
  "expiresAt",
);

export function matching(table: Listed, { agent, status, before }: ListQuery, reach: Reach): SQL | undefined {
  const isSeen = within(table.agent, reach);
  return and(
    isSeen,
    agent ? eq(table.agent, agent) : undefined,
    status ? sql`${table.status} = ${status}` : undefined,
    before
      ? sql`${table.seq} < (select seq from ${table} where ${and(eq(table.id, before), isSeen)})`
      : undefined,
  );
}

export const DEFAULT_LIMIT = 50;

export async function listRuns(
  services: Uses<"orm" | "scrubber">,
  query: RunQuery,
  reach: Reach,
): Promise<RunView[]> {
  const wanted = and(matching(runs, query, reach), query.rating && eq(runs.rating, query.rating));
  const rows = services.orm.select(runColumns).from(runs).where(wanted);
  return shown(services.scrubber, await rows.orderBy(desc(runs.seq)).limit(query.limit ?? DEFAULT_LIMIT));
}

export async function listDeliveries(
  services: Uses<"orm" | "scrubber">,
  query: ListQuery,
  reach: Reach,
): Promise<DeliveryView[]> {
  const rows = services.orm
    .select(deliveryColumns)
    .from(deliveries)
    .where(matching(deliveries, query, reach));
  return shown(
    services.scrubber,
    await rows.orderBy(desc(deliveries.seq)).limit(query.limit ?? DEFAULT_LIMIT),
  );
}

export async function listApprovals(
  services: Uses<"orm" | "scrubber">,
  query: ListQuery,
  reach: Reach,
): Promise<ApprovalView[]> {
  const rows = services.orm
    .select(approvalColumns)
    .from(approvals)
    .where(matching(approvals, query, reach));
  return shown(
    services.scrubber,
    await rows.orderBy(desc(approvals.seq)).limit(query.limit ?? DEFAULT_LIMIT),
  );
}

export async function getApproval(services: Uses<"orm" | "scrubber">, id: string): Promise<ApprovalView> {
  const [approval] = shown(
    services.scrubber,
    await services.orm.select(approvalColumns).from(approvals).where(eq(approvals.id, id)),
  );
  if (!approval) throw new InputError(`There is no approval ${id}. \`swarmlord approvals\` lists them.`, 404);
  return approval;
}

export async function getDelivery(
  services: Uses<"orm" | "scrubber">,
  id: string,
): Promise<DeliveryView | undefined> {
  return shown(
    services.scrubber,
    await services.orm.select(deliveryColumns).from(deliveries).where(eq(deliveries.id, id)),
  )[0];
}

export async function getRun(services: Uses<"orm" | "scrubber">, id: string): Promise<RunDetail> {
  const { orm } = services;
  const [run] = shown(services.scrubber, await orm.select(runColumns).from(runs).where(eq(runs.id, id)));
  if (!run) throw new InputError(`There is no run ${id}. \`swarmlord logs\` lists them.`, 404);
  const journal = await orm
    .select({ key: steps.key, value: steps.value, at: steps.at })
    .from(steps)
    .where(eq(steps.runId, id))
    .orderBy(asc(steps.seq));
  const sends = await orm
    .select(deliveryColumns)
    .from(deliveries)
    .where(eq(deliveries.runId, id))
    .orderBy(asc(deliveries.seq));
  const asked = await orm
    .select(approvalColumns)
    .from(approvals)
    .where(eq(approvals.runId, id))
    .orderBy(asc(approvals.seq));
  const input = journal.find(({ key }) => key === INPUT_STEP)?.value as RunInput | undefined;
  return {
    ...run,
    person: services.scrubber.scrub(input?.person, PERSON) ?? null,
    approvals: shown(services.scrubber, asked),
    steps: journal.flatMap((step) => shown(services.scrubber, [step], structureOfStep(step.key))),
    deliveries: shown(services.scrubber, sends),
  };
}

/** A run as it is when it has just been stored, for when the database cannot be asked. */
export function queuedRun(agent: string, { runId: id, eventId, conversationId }: Stored): RunDetail {
  const unset = { revision: null, mergedInto: null, rerunOf: null, waitingFor: null, waitReason: null };
  const unfinished = {
    person: null,
    result: null,
    error: null,
    rating: null,
    startedAt: null,
    finishedAt: null,
  };
  const unspent = { inputTokens: 0, outputTokens: 0, cachedTokens: 0, costUsd: 0, knownCostUsd: 0 };
  const lists = { warnings: [], steps: [], deliveries: [], approvals: [] };
  const createdAt = new Date().toISOString();
  return {
    id,
    status: "queued",
    agent,
    eventId,
    conversationId,
    createdAt,
    ...unset,
    ...unfinished,
    ...unspent,
    ...lists,
  };
}
