// The runs that wait for a model. They do not each keep trying: now and then one is called as the probe for all that
// wait for the same model, and when it gets through the others are called too.

import { boolean, json, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { ModelFault } from "../../agent/models/fault.js";
import { moment, swarmlord } from "../../platform/db/columns.js";
import { type Connection, fromNow, type Query, toJson, type Write } from "../../platform/db/index.js";
import { wakeLanes } from "../../platform/queue/jobs.js";

export const modelWaits = swarmlord.table("model_waits", {
  runId: text().primaryKey(),
  /** The models whose fault may pass, and for each the end of the pause that it asked for. */
  models: text().array().notNull(),
  pausedUntil: moment().array().notNull(),
  /** Those of every model that was tried. */
  faults: json().$type<ModelFault[]>().notNull(),
  /** The faults as the operator reads them. */
  reason: text().notNull(),
  since: moment().notNull(),
  givesUpAt: moment().notNull(),
  /** False while the run has asked no model, because all were known to be down. */
  hasAsked: boolean().notNull(),
  /** When it last asked a model, or was called to. */
  triedAt: moment(),
  /** Set once it is to try again: as the `probe`, or because it may `go`. */
  calledAs: text({ enum: ["probe", "go"] }),
});

export interface ModelWait extends Pick<typeof modelWaits.$inferSelect, "faults" | "hasAsked" | "calledAs"> {
  waitedMs: number;
  leftMs: number;
  /** What is left of each pause, by model. */
  pausesMs: Record<string, number>;
}

export function modelWaitOf(sql: Sql, runId: string): Query<ModelWait> {
  const msUntil = (column: string): Fragment =>
    sql`extract(epoch from ${sql(column)} - now())::float8 * 1000`;
  return sql<ModelWait[]>`
    select faults, called_as, -(${msUntil("since")}) as waited_ms, ${msUntil("gives_up_at")} as left_ms,
      has_asked,
      (select json_object_agg(model, ${msUntil("paused")}) from unnest(models, paused_until) as pauses (model, paused)) as pauses_ms
    from swarmlord.model_waits where run_id = ${runId}`;
}

export interface NewModelWait {
  faults: ModelFault[];
  reason: string;
  /** How long its models have been failing it. */
  failingForMs: number;
  leftMs: number;
  hasAsked: boolean;
}

/** A run that waits already keeps its start and its end. */
export function putModelWait(sql: Sql, runId: string, wait: NewModelWait): Write {
  const passing = wait.faults.filter((fault) => fault.class === "passing");
  const pauses = passing.map(({ retryAfterMs = 0 }) => retryAfterMs);
  return sql`
    insert into swarmlord.model_waits (run_id, models, paused_until, faults, reason, since, gives_up_at, has_asked, tried_at)
    values (${runId}, ${passing.map(({ model }) => model)}::text[],
      array(select now() + ms * interval '1 ms' from unnest(${pauses}::float8[]) as ms), ${toJson(wait.faults)}, ${wait.reason},
      ${fromNow(sql, -wait.failingForMs)}, ${fromNow(sql, wait.leftMs)}, ${wait.hasAsked}, case when ${wait.hasAsked} then now() end)
    on conflict (run_id) do update set models = excluded.models, paused_until = excluded.paused_until,
      faults = excluded.faults, reason = excluded.reason, called_as = null, has_asked = model_waits.has_asked or excluded.has_asked,
      tried_at = coalesce(excluded.tried_at, model_waits.tried_at)`;
}

export function deleteModelWait(sql: Sql, runId: string): Write {
  return sql`delete from swarmlord.model_waits where run_id = ${runId}`;
}

/** Changes the waits that meet the condition and have not been called, and wakes their runs, oldest first. */
function changeWaits(sql: Connection, change: Fragment, condition: Fragment): Write {
  return wakeLanes(
    sql,
    sql`
      update swarmlord.model_waits set ${change} from swarmlord.runs where runs.id = run_id and run_id in (
        select run_id from swarmlord.model_waits join swarmlord.runs on runs.id = run_id
        where called_as is null and (${condition}) for update of model_waits skip locked)
      returning 'conversation' as kind, conversation_id as key, seq`,
    sql`order by seq`,
  );
}

export async function anyRunWaitsForModel(sql: Sql): Promise<boolean> {
  return (await sql`select from swarmlord.model_waits limit 1`).count > 0;
}

/**
 * Calls one run for each model whose next probe is due. The pause between probes grows with the outage, within these
 * bounds. The run that was tried longest ago is chosen, so a request that always fails cannot hold back the others.
 */
export async function callProbes(
  sql: Sql,
  { shortestMs, longestMs }: { shortestMs: number; longestMs: number },
): Promise<void> {
  const due = sql`
    select (array_agg(run_id order by tried_at nulls first, since) filter (where called_as is null))[1]
    from swarmlord.model_waits, unnest(models, paused_until) as pauses (model, paused) group by model
    having max(paused) <= now()
      and coalesce(max(tried_at), '-infinity') <= least(${fromNow(sql, -shortestMs)}, greatest(min(since) + (now() - min(since)) / 2, ${fromNow(sql, -longestMs)}))`;
  // A deploy may name another model, so it gets a probe even during a pause.
  const afterDeploy = sql`
    select (array_agg(run_id order by since))[1]
    from swarmlord.model_waits join swarmlord.runs on runs.id = run_id join swarmlord.agents on agents.name = agent
    where called_as is null and since < updated_at and updated_at <= ${fromNow(sql, -shortestMs)} group by agent, updated_at
    having coalesce(max(tried_at), '-infinity') < updated_at + ${shortestMs} * interval '1 ms'`;
  await sql.batch([
    // Every node looks, and two that looked at once would each call a probe.
    sql`select pg_advisory_xact_lock(hashtext('swarmlord:probes'))`,
    changeWaits(
      sql,
      sql`called_as = 'probe', tried_at = now()`,
      sql`run_id in (${due} union ${afterDeploy})`,
    ),
  ]);
}

/** For a probe that has got through, or has met a lasting fault. Its agent's other runs would fare the same. */
export function callFellowWaiters(sql: Sql, agent: string, model: string | undefined): Write {
  return changeWaits(sql, sql`called_as = 'go'`, sql`agent = ${agent} or ${model ?? ""} = any(models)`);
}

/** For a run as it is put down. A deploy that came while it was at work found no wait to probe, or one that was called. */
export function probeIfRedeployed(sql: Sql, runId: string, knownRevision: number): Write {
  const isRedeployed = sql`exists (select from swarmlord.agents where name = agent and agents.revision <> ${knownRevision})`;
  return changeWaits(sql, sql`called_as = 'probe'`, sql`run_id = ${runId} and ${isRedeployed}`);
}

export function callWaiters(sql: Connection, runIds: string[]): Write {
  return changeWaits(sql, sql`called_as = 'go'`, sql`run_id = any(${runIds}::text[])`);
}

/** Makes the agent's runs that came from this provider give up now. */
export function endModelWaits(sql: Sql, agent: string, provider: string): Write {
  const isFromProvider = sql`exists (select from swarmlord.events where id = event_id and provider = ${provider})`;
  return changeWaits(sql, sql`gives_up_at = now()`, sql`agent = ${agent} and ${isFromProvider}`);
}
