import type { Agents } from "../../agent/index.js";
import { appOwner } from "../../agent/state.js";
import { openWorkspace } from "../../agent/workspace/open-workspace.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { hasGroupsInTeam } from "../../platform/config/people.js";
import type { Uses } from "../../platform/node/index.js";
import type { Lease, RowsOf } from "../../platform/queue/lease.js";
import type { ModelWait } from "../records/model-waits.js";
import { eventsAnsweredBy, latestTranscripts, type OpenRun, type RunEvent } from "../records/run-reads.js";
import { type ClaimedRun, markClaimed, mergeRuns } from "../records/runs.js";
import { anonymousOwner, userOwner } from "../records/state.js";
import { stepsOf } from "../records/steps.js";
import type { ActiveRun } from "./active-run.js";
import { inheritance } from "./inherit.js";
import { RunJournal } from "./journal.js";
import { personIn } from "./person.js";
import { footprintsIn } from "./tool-sends.js";
import { onWayIn } from "./way-in.js";

type Needs = Uses<"sql" | "settings" | "scrubber" | "catalog"> & { agents: Agents };

/** The run whose turn it is in a conversation. */
export interface ChosenRun {
  next: OpenRun;
  revision: Revision;
  /** The runs behind it whose messages it answers too. */
  merged: OpenRun[];
  isLastInLane: boolean;
  modelWait?: ModelWait;
}

const leasesThatClaimed = new WeakSet<Lease>();

/** The most work that a run may take. */
export function timeLimitOf({ settings }: Uses<"settings">, { config }: Revision): number {
  return config.timeout ?? settings.limits.runTime;
}

/** Marks a run as running, folds `merged` into it, and loads all that it needs, in one round trip. */
export async function claimRun(
  services: Needs,
  lease: Lease,
  { next, revision: whole, merged, isLastInLane, modelWait }: ChosenRun,
): Promise<ClaimedRun & { run: ActiveRun }> {
  const { sql } = services;
  const { id, agent, protocol, awaitedForMs, rerunOf, firstRunId } = next;
  const { kit } = services.agents;
  const keepsPeopleApart = hasGroupsInTeam(whole, (name) => kit.stores.deployed(name)?.current);
  const isNewRerun = firstRunId !== null && next.revision === null;
  const preparing = [
    ...(merged.length > 0
      ? [
          mergeRuns(
            sql,
            merged.map((run) => run.id),
            id,
          ),
        ]
      : []),
    ...(isNewRerun ? await inheritance(sql, lease, id, firstRunId) : []),
  ];
  // A rerun answers all the messages that were merged into the first run, for as long as that one is kept.
  const firstEvents = firstRunId ? await lease.read(eventsAnsweredBy(sql, lease.key, firstRunId)) : [];
  const reading = [
    markClaimed(sql, id, whole.number, !leasesThatClaimed.has(lease)),
    eventsAnsweredBy(sql, lease.key, id),
    stepsOf(sql, id),
    latestTranscripts(sql, lease.key, keepsPeopleApart),
  ] as const;
  const results = await lease.commit([...preparing, ...reading]);
  leasesThatClaimed.add(lease);
  const [[claimed], ownEvents, steps, earlier] = results.slice(preparing.length) as RowsOf<typeof reading>;
  if (!claimed) throw new Error(`The run ${id} was deleted while it waited.`);
  const events = firstEvents.length > 0 ? firstEvents : ownEvents;
  const cause = events.at(-1) as RunEvent;
  const { revision, warning } = await onWayIn(services, whole, cause);
  // A job has a conversation of its own, but uses the files and state of the one that started it.
  const home = cause.directive?.job?.conversationId ?? lease.key;
  const user = cause.isAnonymous ? anonymousOwner(home) : userOwner(agent, cause);
  const run: ActiveRun = {
    id,
    agent,
    conversationId: lease.key,
    revision,
    events,
    cause,
    person: personIn(cause),
    keepsPeopleApart,
    history: earlier.toReversed(),
    transcript: [],
    journal: new RunJournal(services, lease, id, steps),
    footprints: footprintsIn(steps),
    workspace: openWorkspace(kit, revision, home, id, keepsPeopleApart ? cause.sender : undefined),
    stateOwners: { "": home, "app:": appOwner(agent), "user:": user, "temp:": id },
    warnings: new Set(warning ? [warning] : []),
    holdsSends: claimed.holdsSends,
    protocol,
    rerunOf,
    firstRunId,
    isLastInLane,
    receivedAt: performance.now() - next.ageMs,
    timesOutAt: performance.now() + timeLimitOf(services, revision) - next.workedMs,
    awaitedForMs,
    modelWait,
    revisionOfModels: (modelWait && next.deployedRevision) ?? revision.number,
  };
  return { run, ...claimed };
}
