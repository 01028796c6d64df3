import { index, json, text } from "drizzle-orm/pg-core";
import type { Fragment, Sql } from "postgres";
import type { Channel } from "../../agent/cause.js";
import type { Person } from "../../api-types/own-code.js";
import { moment, now, sequence, swarmlord } from "../../platform/db/columns.js";
import { type Connection, fromNow, toJson, type Write } from "../../platform/db/index.js";
import { wakeLanes } from "../../platform/queue/jobs.js";

export const APPROVAL_STATUSES = ["pending", "approved", "denied", "expired"] as const;

/** Each request to use a tool that a person has to decide on. */
export const approvals = swarmlord.table(
  "approvals",
  {
    id: text().primaryKey(),
    seq: sequence(),
    runId: text().notNull(),
    agent: text().notNull(),
    conversationId: text().notNull(),
    provider: text().notNull(),
    connection: text(),
    /** On whose behalf the tool would run. Null if an earlier release asked. */
    person: json().$type<Person>(),
    /** What an approver types or clicks. */
    code: text().notNull(),
    tool: text().notNull(),
    input: json().notNull(),
    prompt: text().notNull(),
    /** The deliveries that show the whole request in chat. Empty if it did not fit there, and null if 0.1.0 asked. */
    shownBy: text().array(),
    status: text({ enum: APPROVAL_STATUSES }).notNull().default("pending"),
    decidedBy: text(),
    createdAt: now(),
    expiresAt: moment().notNull(),
    decidedAt: moment(),
  },
  (table) => [index().on(table.seq), index().on(table.code), index().on(table.runId)],
);

type Approval = typeof approvals.$inferSelect;

export function insertApproval(
  sql: Sql,
  row: Pick<
    Approval,
    "id" | "runId" | "agent" | "conversationId" | "person" | "code" | "tool" | "input" | "prompt" | "shownBy"
  > &
    Channel,
  lifeMs: number,
): Write {
  return sql`
    insert into swarmlord.approvals (id, run_id, agent, conversation_id, provider, connection, person, code, tool, input, prompt, shown_by, expires_at)
    values (${row.id}, ${row.runId}, ${row.agent}, ${row.conversationId}, ${row.provider}, ${row.connection ?? null}, ${toJson(row.person)},
      ${row.code},
      ${row.tool}, ${toJson(row.input)}, ${row.prompt}, ${row.shownBy}::text[], ${fromNow(sql, lifeMs)})`;
}

/** `wasShown` says that the chat got all of the request. */
type AskedInChat = Pick<Approval, "id" | "agent"> & { wasShown: boolean };

/** The latest approval that was asked for with this code on this channel. */
export async function approvalWithCode(
  sql: Sql,
  { provider, connection }: Channel,
  code: string,
): Promise<AskedInChat | undefined> {
  // The code may be in the first part, so a later one must at least be on its way.
  const [approval] = await sql<AskedInChat[]>`
    select id, agent, shown_by is distinct from '{}' and not exists (
        select from swarmlord.deliveries where id = any(shown_by)
          and (status in ('failed', 'undelivered') or (status = 'pending' and version = 0 and id <> shown_by[1]))) as was_shown
    from swarmlord.approvals
    where code = ${code} and provider = ${provider} and connection is not distinct from ${connection ?? null}
    order by seq desc limit 1`;
  return approval;
}

type Standing = Pick<Approval, "status"> & { leftMs: number };

/** Where an approval stands. If its time is up, this is what marks it as expired. */
export async function checkApproval(sql: Sql, id: string): Promise<Standing | undefined> {
  const [approval] = await sql<Standing[]>`
    update swarmlord.approvals set status = case when status = 'pending' and expires_at <= now() then 'expired' else status end
    where id = ${id} returning status, extract(epoch from expires_at - now())::float8 * 1000 as left_ms`;
  return approval;
}

/** The first decision wins, and wakes the run. Says whether this was it. */
export async function decideApproval(
  sql: Connection,
  id: string,
  status: "approved" | "denied",
  decidedBy: string,
): Promise<boolean> {
  const woken = await wakeLanes(
    sql,
    sql`
      update swarmlord.approvals set status = ${status}, decided_by = ${decidedBy}, decided_at = now()
      where id = ${id} and status = 'pending' and expires_at > now()
      returning 'conversation' as kind, conversation_id as key`,
  );
  return woken.count > 0;
}

export function expireApproval(sql: Sql, id: string): Write {
  return sql`update swarmlord.approvals set status = 'expired' where id = ${id} and status = 'pending'`;
}

export function expireApprovalsOf(sql: Sql, runId: string): Write {
  return sql`update swarmlord.approvals set status = 'expired' where run_id = ${runId} and status = 'pending'`;
}

export function deleteApprovals(sql: Connection, runIds: Fragment): Write {
  return sql`delete from swarmlord.approvals where run_id in (${runIds})`;
}

/** The decisions stand, and no longer say who made them. */
export function forgetDeciders(sql: Connection, ids: string[]): Write {
  return sql`update swarmlord.approvals set decided_by = '(forgotten)' where id = any(${ids}::text[])`;
}
