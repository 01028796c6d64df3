// Decides whose turn it is in a conversation. The worker that holds the conversation's lease takes its oldest
// unfinished run, after any debounce, and merges one person's burst into it if the agent asks for that. Only one run
// of a conversation is ever under way.

import { RunFailure } from "../../agent/failure.js";
import type { Catalog } from "../../platform/catalog/index.js";
import { NotOnThisNode } from "../../platform/catalog/not-on-this-node.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { setDueTime } from "../../platform/queue/due-times.js";
import type { LaneOptions } from "../../platform/queue/index.js";
import type { Lease } from "../../platform/queue/lease.js";
import { InputError, joinKey } from "../../plugin/index.js";
import { modelWaitOf } from "../records/model-waits.js";
import { type OpenRun, openRuns, sendersOf } from "../records/run-reads.js";
import { cancellation } from "../runs/cancel.js";
import { endUnstarted } from "../runs/finish.js";
import { workOnRun } from "../runs/index.js";
import { keepWaiting } from "../runs/model-wait.js";
import { Suspects } from "./suspects.js";

type Needs = Uses<"sql"> & NeedsOf<typeof workOnRun>;

/** Each new message restarts the debounce, so the wait is capped at this many periods for someone who never pauses. */
const LONGEST_DEBOUNCE = 10;

function debounceLeft(debounce: number, queue: OpenRun[]): number {
  const ages = queue.map(({ ageMs }) => ageMs);
  return Math.min(debounce - Math.min(...ages), debounce * LONGEST_DEBOUNCE - Math.max(...ages));
}

/** The runs at the head of the queue that are one person's, by one trigger. A run has only one of each. */
async function burstOf({ sql }: Uses<"sql">, lease: Lease, queue: OpenRun[]): Promise<OpenRun[]> {
  if (queue.length < 2) return queue;
  const rows = await lease.read(
    sendersOf(
      sql,
      queue.map(({ id }) => id),
    ),
  );
  const senders = new Map(rows.map(({ id, sender, trigger }) => [id, joinKey(" ", sender, trigger ?? "")]));
  const [first, ...others] = queue.map(({ id }) => senders.get(id));
  const end = others.findIndex((sender) => sender !== first);
  return end === -1 ? queue : queue.slice(0, end + 1);
}

/**
 * The runs of a burst that its first can answer too. A task that came over a protocol such as A2A merges none, because
 * each caller waits for its own answer. A rerun has its prompt already, so it stands alone.
 */
function mergeable([next, ...behind]: OpenRun[]): OpenRun[] {
  if (next?.protocol || next?.rerunOf) return [];
  const rerun = behind.findIndex(({ rerunOf }) => rerunOf);
  return rerun === -1 ? behind : behind.slice(0, rerun);
}

/** The revision that a run is on, or else the reason why it cannot run. Throws if only this node cannot load it. */
async function revisionOf(catalog: Catalog, run: OpenRun): Promise<Revision | RunFailure> {
  const number = run.revision ?? run.deployedRevision;
  if (number === null) return new RunFailure("The agent was removed before this run started.", "cancelled");
  return catalog.revision(run.agent, number).catch((error: unknown) => {
    if (error instanceof NotOnThisNode && run.cancelRequested) return cancellation();
    if (error instanceof NotOnThisNode || !(error instanceof InputError)) throw error;
    return new RunFailure(`The agent cannot be loaded: ${error.message}`);
  });
}

/** Takes a conversation's oldest unfinished run as far as it will go. Says whether another is ready. */
async function workOnConversation(services: Needs, suspects: Suspects, lease: Lease): Promise<boolean> {
  const queue = await lease.read(openRuns(services.sql, lease.key));
  const unwanted = queue.filter(({ cancelRequested, revision }) => cancelRequested && revision === null);
  if (unwanted.length > 0) {
    for (const run of unwanted)
      await lease.commit(await endUnstarted(services, lease.key, run, cancellation()));
    return true;
  }
  const [next, ...behind] = queue;
  const isNew = next?.revision === null;
  if (!next || (isNew && next.paused)) return false;

  const revision = await revisionOf(services.catalog, next);
  if (revision instanceof RunFailure) {
    await lease.commit(await endUnstarted(services, lease.key, next, revision));
    return true;
  }
  const [modelWait] = next.waitsForModel ? await lease.read(modelWaitOf(services.sql, next.id)) : [];
  if (modelWait && !modelWait.calledAs && modelWait.leftMs > 0 && !next.cancelRequested) {
    await keepWaiting(services, lease, next, revision.config, modelWait);
    return false;
  }
  const { debounce, onBusy } = revision.config;
  const burst = isNew && (debounce || onBusy === "merge") ? await burstOf(services, lease, queue) : [];
  // Once someone else has written, the burst cannot grow, so there is nothing to wait for.
  const wait = debounce && burst.length === queue.length ? debounceLeft(debounce, burst) : 0;
  if (wait > 0) {
    await lease.commit([setDueTime(services.sql, lease, "debounce", wait)]);
    return false;
  }

  const merged = mergeable(burst);
  const endTurn = await suspects.turnOf(next);
  const chosen = { next, revision, merged, isLastInLane: behind.length === 0, modelWait };
  const reached = await workOnRun(services, lease, chosen).finally(endTurn);
  // A wait for a model gets its due times in the next look.
  return reached === "a wait for its model" || (reached === "its end" && behind.length > 0);
}

export function conversationWorker(services: Needs): LaneOptions["work"] {
  const suspects = new Suspects();
  return (lease) => workOnConversation(services, suspects, lease);
}
