// A task is a run that another agent asked for over a protocol such as A2A. Only its caller may see it.

import type { Fragment, Sql } from "postgres";
import type { Connection, Query } from "../../platform/db/index.js";
import type { Variables } from "../../plugin/index.js";
import { type RunState, stateColumns } from "./run-progress.js";

export interface StoredTask extends RunState {
  id: string;
  seq: number;
  agent: string;
  caller: string;
  /** Those of its event. */
  variables: Variables;
}

/** Whose tasks are meant. */
export interface TaskOwner {
  protocol: string;
  agent: string;
  caller: string;
}

export interface TaskFilter {
  statuses: string[];
  conversationId: string | null;
  changedSince: Date;
}

function tasksWhere(sql: Connection, condition: Fragment): Query<StoredTask> {
  return sql<StoredTask[]>`
    select runs.id, runs.seq::float8, runs.agent, runs.caller, runs.conversation_id, ${stateColumns(sql)},
      (select variables from swarmlord.events where id = runs.event_id) as variables
    from swarmlord.runs where ${condition}`;
}

function ownedBy(sql: Connection, { protocol, agent, caller }: TaskOwner): Fragment {
  return sql`runs.protocol = ${protocol} and runs.caller = ${caller} and runs.agent = ${agent}`;
}

/** With an `owner`, anyone else's task is not found. */
export async function findTask(
  sql: Connection,
  id: string,
  owner?: TaskOwner,
): Promise<StoredTask | undefined> {
  return (
    await tasksWhere(sql, owner ? sql`runs.id = ${id} and ${ownedBy(sql, owner)}` : sql`runs.id = ${id}`)
  )[0];
}

/** Up to `limit` of those before `beforeSeq`, newest first, and how many match in all. */
export async function pageOfTasks(
  sql: Sql,
  owner: TaskOwner,
  { statuses, conversationId, changedSince }: TaskFilter,
  { beforeSeq, limit }: { beforeSeq: number; limit: number },
): Promise<{ tasks: StoredTask[]; total: number }> {
  const matching = sql`
    from (${tasksWhere(sql, ownedBy(sql, owner))}) tasks
    where status = any(${statuses}::text[]) and conversation_id = coalesce(${conversationId}, conversation_id)
      and changed_at >= ${changedSince}`;
  const [{ total }] = await sql<[{ total: number }]>`select count(*)::int as total ${matching}`;
  const tasks = await sql<
    StoredTask[]
  >`select * ${matching} and seq < ${beforeSeq}::float8 order by seq desc limit ${limit}`;
  return { tasks, total };
}

interface AskedOfCaller {
  id: string;
  runId: string;
  caller: string;
}

/** The approvals that an agent's unfinished tasks wait for, whoever their callers are. */
export function pendingTaskApprovals(sql: Sql, protocol: string, agent: string): Query<AskedOfCaller> {
  return sql<AskedOfCaller[]>`
    select approvals.id, run_id, caller from swarmlord.runs join swarmlord.approvals on run_id = runs.id
    where runs.finished_at is null and runs.agent = ${agent} and protocol = ${protocol} and approvals.status = 'pending'`;
}
