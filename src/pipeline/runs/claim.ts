import { openWorkspace } from "../../agent/workspace/open-workspace.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { Services } from "../../platform/node/index.js";
import type { Lease } from "../../platform/queue/lease.js";
import type { RunStatus } from "../records/schema.js";
import { appOwner, userOwner } from "../records/state.js";
import type { ActiveRun, RunEvent } from "./active-run.js";
import { Journal } from "./journal.js";

export interface OpenRun {
  id: string;
  agent: string;
  status: RunStatus;
  /** Null until the run starts. */
  revision: number | null;
  workedMs: number;
  crashes: number;
  cancelRequested: boolean;
  protocol: string | null;
  ageMs: number;
  /** Null when the agent has been removed. */
  deployedRevision: number | null;
  paused: boolean | null;
}

/** Also the most messages that one merged run takes. */
const RUNS_READ = 50;
const RUNS_REMEMBERED = 1000;

/** A conversation's unfinished runs, in arrival order. */
export function openRuns({ sql }: Services, lease: Lease): Promise<OpenRun[]> {
  return lease.read<OpenRun>(sql`
    select runs.id, runs.agent, runs.status, runs.revision, runs.worked_ms, runs.crashes, runs.cancel_requested, runs.protocol, agents.revision as deployed_revision, agents.paused,
      extract(epoch from now() - runs.created_at)::float8 * 1000 as age_ms
    from swarmlord.runs left join swarmlord.agents on agents.name = runs.agent
    where runs.conversation_id = ${lease.key} and runs.finished_at is null
    order by runs.seq limit ${RUNS_READ}`);
}

interface Claimed {
  crashes: number;
  cancelRequested: boolean;
  holdsSends: boolean;
}

/** Marks a run as running, folds `merged` into it, and loads all that it needs, in one round trip. */
export async function claimRun(
  services: Services,
  lease: Lease,
  { id, agent, protocol }: OpenRun,
  revision: Revision,
  merged: OpenRun[],
): Promise<Claimed & { run: ActiveRun }> {
  const { sql } = services;
  const mergedIds = merged.map((run) => run.id);
  const merge = sql`
    update swarmlord.runs set status = 'merged', merged_into = ${id}, finished_at = now() where id = any(${mergedIds}::text[])`;
  const results = await lease.commit([
    ...(merged.length > 0 ? [merge] : []),
    // A run that is found running was dropped by a worker that died.
    sql`
      update swarmlord.runs set crashes = crashes + (status = 'running')::int, status = 'running',
        revision = ${revision.number}, started_at = coalesce(started_at, now())
      where id = ${id} returning crashes, cancel_requested, holds_sends`,
    sql`
      select events.id, provider, connection, sender, variables, reply_to, directive
      from swarmlord.runs join swarmlord.events on events.id = runs.event_id
      where runs.conversation_id = ${lease.key} and runs.seq >= (select seq from swarmlord.runs where id = ${id})
        and ${id} in (runs.id, runs.merged_into)
      order by runs.seq`,
    sql`select key, value from swarmlord.steps where run_id = ${id}`,
    sql`
      select seq::float8, transcript from swarmlord.runs where conversation_id = ${lease.key} and transcript is not null
      order by seq desc limit ${RUNS_REMEMBERED}`,
  ]);
  const [[claimed], events, steps, earlier] = results.slice(-4) as unknown as [
    [Claimed],
    RunEvent[],
    { key: string; value: unknown }[],
    ActiveRun["history"],
  ];
  const cause = events.at(-1) as RunEvent;
  // A job works for the conversation that started it.
  const home = cause.directive?.job?.conversationId ?? lease.key;
  const run: ActiveRun = {
    services,
    id,
    agent,
    conversationId: lease.key,
    revision,
    events,
    cause,
    history: earlier.toReversed(),
    messages: [],
    journal: new Journal(services, lease, id, steps),
    workspace: openWorkspace(services, revision, home, id),
    stateOwners: { "": home, "app:": appOwner(agent), "user:": userOwner(agent, cause), "temp:": id },
    warnings: new Set(),
    holdsSends: claimed.holdsSends,
    protocol,
    scope: "",
    path: [],
    team: { root: revision, turns: 0 },
  };
  return { run, ...claimed };
}
