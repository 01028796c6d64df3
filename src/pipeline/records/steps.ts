import { json, primaryKey, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { ToolOutcome } from "../../agent/loop.js";
import { indexOfFiles } from "../../platform/db/blobs.js";
import { now, sequence, swarmlord } from "../../platform/db/columns.js";
import { type Connection, type Query, toJson, type Write } from "../../platform/db/index.js";

/** The journal: each finished step of a run. Keys are deterministic, so a resumed run finds its steps under them. */
export const steps = swarmlord.table(
  "steps",
  { runId: text().notNull(), key: text().notNull(), seq: sequence(), value: json().notNull(), at: now() },
  (table) => [primaryKey({ columns: [table.runId, table.key] }), indexOfFiles("steps", "value")],
);

/** A mark for each file that came with the run's messages. It tells a repeat from the same words about other files. */
export const ATTACHED_STEP = "attached";

export type Step = Pick<typeof steps.$inferSelect, "key" | "value">;

export function stepsOf(sql: Sql, runId: string): Query<Step> {
  return sql<Step[]>`select key, value from swarmlord.steps where run_id = ${runId}`;
}

/** The value of a step that any run of the conversation has under this key. */
export async function stepInConversation<Value>(
  sql: Sql,
  conversationId: string,
  key: string,
): Promise<Value | undefined> {
  const [step] = await sql<{ value: Value }[]>`
    select value from swarmlord.steps join swarmlord.runs on runs.id = steps.run_id
    where runs.conversation_id = ${conversationId} and key = ${key} limit 1`;
  return step?.value;
}

/** The effect of the run's latest tool call that was more than a signal. */
export async function lastEffectOf(sql: Sql, runId: string): Promise<ToolOutcome["effect"] | undefined> {
  const outcomes = await sql<{ value: ToolOutcome }[]>`
    select value from swarmlord.steps where run_id = ${runId} and key ~ '(^|/)(tool|step):[0-9.]+$' order by seq`;
  return outcomes.findLast(({ value }) => value.effect !== "signal")?.value.effect;
}

/** A second step under the same key fails its commit. */
export function insertStep(sql: Sql, runId: string, key: string, value: unknown): Write {
  return sql`insert into swarmlord.steps (run_id, key, value) values (${runId}, ${key}, ${toJson(value)})`;
}

/** For a step that may be written twice, where the first stays. */
export function insertStepOnce(sql: Sql, runId: string, key: string, value: unknown): Write {
  return sql`${insertStep(sql, runId, key, value)} on conflict do nothing`;
}

export function copySteps(sql: Sql, fromRunId: string, toRunId: string, keys: string[]): Write {
  return sql`
    insert into swarmlord.steps (run_id, key, value)
    select ${toRunId}, key, value from swarmlord.steps where run_id = ${fromRunId} and key = any(${keys}::text[]) order by seq
    on conflict do nothing`;
}

export function deleteSteps(sql: Connection, runIds: Fragment): Write {
  return sql`delete from swarmlord.steps where run_id in (${runIds})`;
}

/** Release 0.1.0 noted in a run's journal each sender whom it had told to wait for that run's approval. */
export function deleteToldSteps(sql: Connection, conversationIds: string[], senders: string[]): Write {
  return sql`
    delete from swarmlord.steps
    where run_id = any(array(select run_id from swarmlord.approvals where conversation_id = any(${conversationIds}::text[])))
      and substring(key from ':approval:told:(.*)$') = any(${senders}::text[])`;
}
