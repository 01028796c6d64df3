import { storeFile } from "../../platform/db/blobs.js";
import { digest, newId } from "../../platform/db/ids.js";
import { toJson, type Write } from "../../platform/db/index.js";
import type { Services } from "../../platform/node/index.js";
import { wakeLane, wakeLanes } from "../../platform/queue/jobs.js";
import { InputError, type Send } from "../../plugin/index.js";
import type { DeferredConfig, deliveries, RetryPolicy } from "../records/schema.js";

export type Delivery = typeof deliveries.$inferSelect;

/** Notifications come from no plugin, and go out under this name. */
export const NOTIFICATION = "notification";

export interface Channel {
  provider: string;
  connection?: string | null;
}

/** The sends of one tool call or one output. They go in order, and a part that fails stops the rest. */
export interface Dispatch extends Channel {
  source: string;
  sends: Send[];
  config?: DeferredConfig;
  /** Set when no send could be planned. It is recorded as a failed delivery, where the operator looks. */
  fault?: string;
  /** Replaces the usual schedule. */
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

export function laneOf({ provider, connection }: Channel, destination: string): string {
  return digest(provider, connection ?? null, destination);
}

/** The writes that put sends in the outbox. They are to be committed with the step that caused them. */
export async function enqueue(
  services: Services,
  sender: Sender,
  dispatch: Dispatch,
): Promise<{ ids: string[]; writes: Write[] }> {
  const { sql, scrubber, settings } = services;
  const { provider, connection = null, source, config, fault } = dispatch;
  const groupId = newId("grp");
  const ids: string[] = [];
  const writes: Write[] = [];
  const lanes = new Set<string>();
  for (const send of dispatch.sends) {
    const id = newId("dlv");
    const lane = laneOf(dispatch, send.destination);
    const files = await Promise.all((send.files ?? []).map((file) => storeFile(sql, file)));
    writes.push(sql`
      insert into swarmlord.deliveries (id, run_id, agent, group_id, source, provider, connection, destination, lane,
        text, payload, files, config, retry, awaited_by, status, error, expires_at, finished_at)
      values (${id}, ${sender.runId ?? null}, ${sender.agent}, ${groupId}, ${source}, ${provider}, ${connection},
        ${scrubber.scrub(send.destination)}, ${lane}, ${scrubber.scrub(send.text)}, ${toJson(send.payload)}, ${toJson(files)},
        ${toJson(config)}, ${toJson(dispatch.retry)}, ${sender.awaitedBy ?? null}, ${fault ? "failed" : "pending"}, ${scrubber.scrub(fault) ?? null},
        now() + ${settings.timing.retryFor}::float8 * interval '1 ms', case when ${Boolean(fault)} then now() end)`);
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
  { sql, scrubber }: Services,
  id: string,
  next: (Dispatch & { send: Send }) | undefined,
): Write[] {
  const update = sql`
    update swarmlord.deliveries set version = version + 1, unwanted = ${!next},
      payload = coalesce(${toJson(next?.send.payload)}, payload),
      text = coalesce(${scrubber.scrub(next?.send.text) ?? null}, text), source = coalesce(${next?.source ?? null}, source),
      config = coalesce(${toJson(next?.config)}, config), finished_at = null,
      status = case when status in ('sending', 'unknown') then 'sending' else 'pending' end,
      due_at = case when finished_at is null then due_at else now() end
    where id = ${id} returning 'destination' as kind, lane as key`;
  return [wakeLanes(sql, update)];
}

/** Sends a failed or unknown delivery again, with the later parts that it held back. No model is called. */
export async function retryDelivery({ sql, settings }: Services, id: string): Promise<void> {
  const [delivery] = await sql<Delivery[]>`select * from swarmlord.deliveries where id = ${id}`;
  if (!delivery)
    throw new InputError(`There is no delivery ${id}. \`swarmlord deliveries\` lists them.`, 404);
  if (!["failed", "unknown", "undelivered"].includes(delivery.status)) {
    throw new InputError(
      `The delivery ${id} is ${delivery.status}. Only a failed, unknown or undelivered one can be retried.`,
      409,
    );
  }
  if (delivery.payload === null) {
    throw new InputError(
      `The delivery ${id} never became a request: ${delivery.error} Mend the output and run the agent again.`,
      409,
    );
  }
  await wakeLanes(
    sql,
    sql`
      update swarmlord.deliveries set status = 'pending', finished_at = null, error = null, awaited_by = null, due_at = now(),
        receipt = null, reported_id = null, reported_failure = null, first_attempt_at = null,
        expires_at = now() + ${settings.timing.retryFor}::float8 * interval '1 ms'
      where lane = ${delivery.lane} and group_id = ${delivery.groupId}
        and (status = 'failed' or (id = ${id} and status in ('unknown', 'undelivered')))
      returning 'destination' as kind, lane as key`,
  );
}
