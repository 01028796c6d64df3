import { digest, newId } from "../../platform/db/ids.js";
import { toJson, type Write } from "../../platform/db/index.js";
import type { Services } from "../../platform/node/index.js";
import { wakeLanes } from "../../platform/queue/jobs.js";
import type { Ignored, InboundEvent } from "../../plugin/index.js";
import { laneOf } from "../delivery/outbox.js";
import type { Directive, StoredRequest } from "./schema.js";

/** Where an event came in. */
export interface Origin {
  provider: string;
  connection?: string;
  /** De-duplication keys are compared within this scope. */
  scope: string;
  request?: StoredRequest;
}

export interface Stored {
  eventId: string;
  /** For a duplicate, the run of the first copy. */
  runId: string;
  isDuplicate: boolean;
}

const SUMMARY_LENGTH = 200;
const ACCEPTED = "It was stored and queued for the agent.";
const DUPLICATE = "Another copy of it had already been accepted.";

export function conversationId(
  agent: string,
  origin: Pick<Origin, "provider" | "connection">,
  key: string,
): string {
  return `con_${digest(agent, origin.provider, origin.connection ?? null, key)}`;
}

function shorten(text: string | undefined): string | undefined {
  return text?.slice(0, SUMMARY_LENGTH).replace(/\s+/g, " ");
}

export interface NewEvent extends InboundEvent {
  directive?: Directive;
  /** For an event that joins a conversation which exists. */
  conversationId?: string;
  /** For an event whose variables name its run. */
  runId?: string;
  holdsSends?: boolean;
  /** For a task that came over a protocol between agents: who may see it. */
  caller?: string;
}

/** Sorted, so that two copies never wait for each other's locks. */
export function dedupeKeysOf({ scope }: Origin, { dedupeKeys }: InboundEvent): string[] {
  return [...new Set(dedupeKeys.map((key) => digest(scope, key)))].sort();
}

/** The one way in: the receipt, the keys, the run and its job commit together, in one statement. */
export function prepareEvent(
  services: Services,
  origin: Origin,
  agent: string,
  given: NewEvent,
  { startHere = false } = {},
): { eventId: string; runId: string; write: Write } {
  const { sql, scrubber } = services;
  const { name, sender, summary, variables, replyTo, directive } = scrubber.scrub(given);
  const [eventId, runId] = [newId("evt"), given.runId ?? newId("run")];
  const conversationKey = given.conversation ?? eventId;
  const conversation = given.conversationId ?? conversationId(agent, origin, conversationKey);
  const keys = dedupeKeysOf(origin, given);

  const lane = sql`select conversation_id as key from run`;
  const wake = startHere
    ? services.lanes.wakeHere("conversation", agent, lane)
    : wakeLanes(sql, sql`select 'conversation' as kind, key from (${lane}) lane`);
  const write = sql`
    with claimed as (
      insert into swarmlord.dedupe_keys (key, run_id) select unnest(${keys}::text[]), ${runId}
      on conflict (key) do update set run_id = case
        when ${given.retryIfFailed ?? false} and exists (
          select from swarmlord.runs where id = dedupe_keys.run_id and status in ('failed', 'timed_out') and not exists (
            select from swarmlord.deliveries where run_id = runs.id and awaited_by is not null and status <> 'failed'))
        then excluded.run_id else dedupe_keys.run_id end
      returning run_id
    ), verdict as (
      select min(run_id) as first_run_id from claimed where run_id <> ${runId}
    ), conversation as (
      -- The lock on this row makes the order of runs the order of commits.
      insert into swarmlord.conversations (id, agent, key)
      select ${conversation}, ${agent}, ${scrubber.scrub(conversationKey)} from verdict where first_run_id is null
      on conflict (id) do update set last_event_at = now()
      returning id
    ), run as (
      insert into swarmlord.runs (id, agent, conversation_id, event_id, holds_sends, protocol, caller)
      select ${runId}, ${agent}, id, ${eventId}, ${given.holdsSends ?? false},
        ${given.caller ? origin.provider : null}, ${given.caller ?? null} from conversation
      returning conversation_id
    ), receipt as (
      insert into swarmlord.events
        (id, agent, provider, connection, name, sender, summary, request, variables, reply_to, directive, run_id, status, reason)
      select ${eventId}, ${agent}, ${origin.provider}, ${origin.connection ?? null}, ${shorten(name) ?? ""}, ${sender},
        ${shorten(summary) ?? ""}, ${toJson(scrubber.scrub(origin.request))}::json, ${toJson(variables)}::json,
        ${toJson(replyTo)}::json, ${toJson(directive)}::json, coalesce(first_run_id, ${runId}),
        case when first_run_id is null then 'accepted' else 'duplicate' end,
        case when first_run_id is null then ${ACCEPTED} else ${DUPLICATE} end
      from verdict
        ), woken as materialized (${wake})
    select first_run_id, woken.* from verdict left join woken on true`;
  return { eventId, runId, write };
}

/** Within a transaction, `afterCommit` is given what must wait for its end. */
export async function storeEvent(
  services: Services,
  origin: Origin,
  agent: string,
  event: NewEvent,
  afterCommit?: (start: () => void) => void,
): Promise<Stored> {
  const { eventId, runId, write } = prepareEvent(services, origin, agent, event, { startHere: true });
  const [rows = []] = afterCommit ? [await write] : await services.lanes.group.commit([write]);
  const [row] = rows;
  const stored = { eventId, runId: row?.firstRunId ?? runId, isDuplicate: Boolean(row?.firstRunId) };
  const [stage, detail] = stored.isDuplicate
    ? (["duplicate", DUPLICATE] as const)
    : (["stored", `${event.name} as ${eventId}`] as const);
  const start = (): void => {
    services.activity.report({ stage, detail, agent, eventId, runId: stored.runId });
    services.lanes.adopt(rows);
  };
  if (afterCommit) afterCommit(start);
  else start();
  return stored;
}

export async function storeIgnored(
  { sql, scrubber, activity }: Services,
  origin: Origin,
  given: Ignored,
): Promise<void> {
  const { ignore: reason, name, agent, sender, summary } = scrubber.scrub(given);
  const eventId = newId("evt");
  const lane = given.mute && laneOf(origin, given.mute.destination);
  const muting = !lane
    ? []
    : given.mute?.muted
      ? [sql`insert into swarmlord.mutes (lane) values (${lane}) on conflict do nothing`]
      : [sql`delete from swarmlord.mutes where lane = ${lane}`];
  const receipt = sql`
    insert into swarmlord.events (id, agent, provider, connection, name, sender, summary, request, status, reason)
    values (${eventId}, ${agent ?? null}, ${origin.provider}, ${origin.connection ?? null}, ${shorten(name) ?? ""}, ${sender ?? null},
      ${shorten(summary) ?? null}, ${toJson(scrubber.scrub(origin.request))}, 'ignored', ${reason})`;
  await sql.batch([receipt, ...muting]);
  activity.report({ stage: "ignored", detail: reason, agent, eventId });
}
