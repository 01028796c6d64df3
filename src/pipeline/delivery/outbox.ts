import type { Channel } from "../../agent/cause.js";
import { secretsIn } from "../../platform/config/templates.js";
import { storeFile } from "../../platform/db/blobs.js";
import { newId } from "../../platform/db/ids.js";
import type { Write } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import { wakeLane } from "../../platform/queue/jobs.js";
import { markFor, type Scrubber } from "../../platform/secrets/scrubber.js";
import type { Send } from "../../plugin/index.js";
import {
  type DeferredConfig,
  insertDelivery,
  type Purpose,
  type RetryPolicy,
  reviseDelivery,
} from "../records/deliveries.js";
import { laneOf } from "../records/destination-lane.js";

type Needs = Uses<"sql" | "settings" | "scrubber" | "lanes">;

/** Notifications come from no plugin, and go out under this name. */
export const NOTIFICATION = "notification";

/** The `source` of a streamed answer, until it is whole. */
export const DRAFT = "stream";

/** The sends of one tool call or one output. They go in order, and a part that fails stops the rest. */
export interface Dispatch extends Channel {
  source: string;
  purpose: Purpose;
  raisedBy?: string;
  sends: Send[];
  config?: DeferredConfig;
  /** Set when no send could be planned, or none may go. It is recorded as a failed delivery, where the operator looks. */
  fault?: string;
  /** For the operator, on the run. */
  warning?: string;
  /** Replaces the default number of attempts and the backoff between them. */
  retry?: RetryPolicy;
}

export interface Sender {
  runId?: string | null;
  agent: string;
  /** The conversation to wake as each delivery ends. */
  awaitedBy?: string | null;
  /** The writes will commit through a lease, so this node can begin the sends at once. */
  isUnderLease?: boolean;
}

/** An address is shown as it is, unless the output took it from a secret. The lane and the payload have the real one. */
function shownAddress(scrubber: Scrubber, destination: string, config: DeferredConfig | undefined): string {
  const hidden = scrubber.scrub(destination);
  const isSecret =
    hidden !== destination && secretsIn(config?.templates).some((name) => hidden.includes(markFor(name)));
  return isSecret ? hidden : destination;
}

/** The writes that put sends in the outbox. They are to be committed with the step that caused them. */
export async function enqueue(
  services: Needs,
  sender: Sender,
  dispatch: Dispatch,
): Promise<{ ids: string[]; writes: Write[] }> {
  const { sql, scrubber, settings } = services;
  const { provider, connection = null, source, purpose, raisedBy, config, retry, fault } = dispatch;
  const { runId = null, agent, awaitedBy = null } = sender;
  const groupId = newId("grp");
  const ids: string[] = [];
  const writes: Write[] = [];
  const lanes = new Set<string>();
  for (const send of dispatch.sends) {
    const id = newId("dlv");
    const lane = laneOf(dispatch, send.destination);
    const files = await Promise.all((send.files ?? []).map((file) => storeFile(sql, file)));
    const row = {
      id,
      runId,
      agent,
      groupId,
      source,
      purpose,
      raisedBy,
      provider,
      connection,
      lane,
      files,
      config,
      retry,
      awaitedBy,
      destination: shownAddress(scrubber, send.destination, config),
      text: scrubber.scrub(send.text),
      payload: send.payload,
      fault: scrubber.scrub(fault),
    };
    writes.push(insertDelivery(sql, row, settings.timing.retryFor));
    ids.push(id);
    if (!fault) lanes.add(lane);
  }
  const wake = (lane: string): Write =>
    sender.isUnderLease
      ? services.lanes.wakeHere("destination", sender.agent, sql`select ${lane}::text as key`)
      : wakeLane(sql, "destination", lane);
  return { ids, writes: [...writes, ...[...lanes].map(wake)] };
}

/** The writes that give a streamed message new content, or withdraw it. Its row opens again to carry that out. */
export function revise(
  { sql, scrubber }: Uses<"sql" | "scrubber">,
  id: string,
  next: (Dispatch & { send: Send }) | undefined,
): Write[] {
  const content = next && {
    source: next.source,
    purpose: next.purpose,
    config: next.config,
    payload: next.send.payload,
    text: scrubber.scrub(next.send.text),
  };
  return [reviseDelivery(sql, id, content)];
}
