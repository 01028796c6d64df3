import type { Fragment } from "postgres";
import { digest, newId } from "../../platform/db/ids.js";
import { type Connection, toJson, type Write } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import { giveWay } from "../../platform/processes/give-way.js";
import { wakeLanes, wakeLanesAtLatest } from "../../platform/queue/jobs.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import type { Ignored, InboundEvent, LimitReached, Variables } from "../../plugin/index.js";
import { conversationId, touchConversation } from "./conversations.js";
import { claimKeys, claimKeysOrFail, holderOfKeys, isKeyHeld } from "./dedupe-keys.js";
import {
  type Directive,
  DUPLICATE,
  insertEvent,
  insertIgnoredEvent,
  SEEN_BEFORE,
  type StoredRequest,
  SUMMARY_LENGTH,
} from "./events.js";
import { type PlaceInList, setMuted } from "./mutes.js";
import { insertRun } from "./runs.js";
import { addressesOf, DIRECTIVE, REQUEST } from "./structure.js";

type Needs = Uses<"sql" | "scrubber" | "activity" | "lanes">;

/** A body of more bytes than this is worked on in steps. */
export const LARGE_BODY = 1024 * 1024;

/** Where an event came in. */
export interface Origin {
  provider: string;
  connection?: string;
  /** The key of the trigger that took it. */
  trigger?: string;
  /** De-duplication keys are compared within this scope. */
  scope: string;
  request?: StoredRequest;
  /** The provider's list may bring it again, so a filter or a limit that turns it away claims its keys too. */
  isJudgedOnce?: boolean;
  /** Set if it was fetched from that list. */
  listed?: PlaceInList;
  /**
   * A write that commits with the event. It must select from `accepted`, which has one row if the event starts a run, and
   * none for a duplicate.
   */
  alongside?(sql: Connection, ids: { runId: string; eventId: string }, accepted: Fragment): Write;
}

export interface Stored {
  eventId: string;
  /** For a duplicate, the run of the first copy. Empty if that was ignored. */
  runId: string;
  conversationId: string;
  isDuplicate: boolean;
}

export interface Refused {
  reason: string;
  /** Set when it was the agent's rate limit that refused it. */
  limited?: LimitReached;
}

export type Accepted = Stored | Refused;

/** Stores an event, unless a limit refuses it. Every way in comes through here. */
export type Accept = (origin: Origin, agent: string, event: NewEvent) => Promise<Accepted>;

export interface NewEvent extends InboundEvent {
  /** A provider or a credential vouches for `sender`. */
  isVerified?: boolean;
  directive?: Directive;
  /** For an event that joins a conversation which exists. */
  conversationId?: string;
  /** For an event whose variables name its run. */
  runId?: string;
  holdsSends?: boolean;
  /** The failed run that its run takes over from. */
  rerunOf?: string;
  /** Values in its variables that say where its answer goes, beside those of `replyTo`. They are not scrubbed. */
  addresses?: string[];
  /** For a task that came over a protocol between agents: who may see it. */
  caller?: string;
}

/**
 * The event's de-duplication keys, hashed. They are sorted so that two copies lock them in one order and cannot
 * deadlock.
 */
export function dedupeKeysOf(
  { scope }: Pick<Origin, "scope">,
  { dedupeKeys = [] }: { dedupeKeys?: string[] },
): string[] {
  return [...new Set(dedupeKeys.map((key) => digest(scope, key)))].sort();
}

/** The two parts of an event that can be large, scrubbed and as JSON. */
type Content = Record<"request" | "variables", string | null>;

function requestJson(scrubber: Scrubber, { request }: Origin): string | null {
  return toJson(scrubber.scrub(request, REQUEST));
}

function scrubbedVariables(scrubber: Scrubber, agent: string, event: NewEvent): Variables {
  return scrubber.scrubAround(event.variables, [agent, ...(event.addresses ?? []), ...addressesOf(event)]);
}

/** Each step takes tens of milliseconds for a large body, so other requests get a turn in between. */
async function contentInSteps(
  scrubber: Scrubber,
  origin: Origin,
  agent: string,
  event: NewEvent,
): Promise<Content> {
  await giveWay();
  const request = requestJson(scrubber, origin);
  await giveWay();
  const scrubbed = scrubbedVariables(scrubber, agent, event);
  await giveWay();
  return { request, variables: toJson(scrubbed) };
}

/** The one way in: the receipt, the keys, the run and its job commit together, in one statement. */
export function prepareEvent(
  services: Uses<"sql" | "scrubber" | "lanes">,
  origin: Origin,
  agent: string,
  given: NewEvent,
  { startHere = false, content }: { startHere?: boolean; content?: Content } = {},
): Omit<Stored, "isDuplicate"> & { write: Write } {
  const { sql, scrubber } = services;
  const { name, sender, replyTo } = given;
  const summary = scrubber.cut(given.summary, SUMMARY_LENGTH);
  const { request, variables } = content ?? {
    request: requestJson(scrubber, origin),
    variables: toJson(scrubbedVariables(scrubber, agent, given)),
  };
  const directive = scrubber.scrub(given.directive, DIRECTIVE);
  const [eventId, runId] = [newId("evt"), given.runId ?? newId("run")];
  const conversationKey = given.conversation ?? eventId;
  const conversation = given.conversationId ?? conversationId(agent, origin, conversationKey);
  const alias = given.alias && conversationId(agent, origin, given.alias);
  const keys = dedupeKeysOf(origin, given);
  const { provider, connection } = origin;
  const { holdsSends = false, caller = null, retryIfFailed = false, awaitedForMs = 0 } = given;
  const run = {
    id: runId,
    agent,
    eventId,
    holdsSends,
    awaitedForMs,
    isKeyed: keys.length > 0,
    caller,
    protocol: caller ? provider : null,
  };
  const event = {
    id: eventId,
    runId,
    agent,
    provider,
    connection,
    trigger: origin.trigger === provider ? undefined : origin.trigger,
    name,
    sender,
    isAnonymous: given.isAnonymous,
    isFromBot: given.isFromBot,
    isVerified: given.isVerified,
    person: scrubber.scrub(given.person),
    summary,
    request,
    variables,
    replyTo,
    directive,
  };

  // A provider's redelivery that takes the keys of a failed run is that run's one rerun.
  const rerunOf = retryIfFailed
    ? holderOfKeys(sql, keys)
    : given.rerunOf && sql`select ${given.rerunOf}::text`;
  const lane = sql`select 'conversation' as kind, conversation_id as key from run`;
  const holdForMs = origin.listed?.holdForMs;
  const wakeNow = (): Write =>
    startHere ? services.lanes.wakeHere("conversation", agent, lane) : wakeLanes(sql, lane);
  const wake = holdForMs ? wakeLanesAtLatest(sql, lane, holdForMs) : wakeNow();
  const alongside = origin.alongside?.(sql, { runId, eventId }, sql`run`);
  const write = sql`
    with claimed as (${claimKeys(sql, keys, runId, retryIfFailed)}),
      verdict as (select min(run_id) as first_run_id from claimed where run_id <> ${runId}),
      conversation as (${touchConversation(sql, { id: conversation, agent, key: scrubber.scrub(conversationKey), alias }, sql`verdict where first_run_id is null`)}),
      run as (${insertRun(sql, run, sql`conversation`, rerunOf || undefined)}),
      receipt as (${insertEvent(sql, event, sql`verdict`)}),
      ${alongside ? sql`alongside as (${alongside}),` : sql``}
      woken as materialized (${wake})
    select first_run_id, woken.* from verdict left join woken on true`;
  return { eventId, runId, conversationId: conversation, write };
}

/**
 * Stores an event and starts its run. Inside a transaction, pass `afterCommit`: it receives the function that starts
 * the run, which must be called only after the commit.
 */
export async function storeEvent(
  services: Needs,
  origin: Origin,
  agent: string,
  event: NewEvent,
  afterCommit?: (start: () => void) => void,
): Promise<Stored> {
  const isLarge = (origin.request?.body.length ?? 0) > LARGE_BODY;
  const content = isLarge ? await contentInSteps(services.scrubber, origin, agent, event) : undefined;
  const { write, ...ids } = prepareEvent(services, origin, agent, event, {
    startHere: true,
    content,
  });
  const [rows = []] = afterCommit ? [await write] : await services.lanes.group.commit([write]);
  const [row] = rows;
  const { eventId } = ids;
  const stored = {
    ...ids,
    runId: row?.firstRunId ?? ids.runId,
    isDuplicate: typeof row?.firstRunId === "string",
  };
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

/** The write of an event's opt-out or opt-in, if it is one. */
export function muteWrite(
  sql: Connection,
  origin: Origin,
  { mute, dedupeKeys }: Pick<Ignored, "mute" | "dedupeKeys">,
): Write | undefined {
  const [key] = dedupeKeysOf(origin, { dedupeKeys });
  return mute && setMuted(sql, origin, { ...mute, key, listed: origin.listed });
}

/** Stores the receipt of an event that starts no run. For a copy of one that had keys, `alongside` is not written. */
export async function storeIgnored(
  { sql, scrubber, activity }: Uses<"sql" | "scrubber" | "activity">,
  origin: Origin,
  given: Ignored,
  alongside: Write[] = [],
): Promise<void> {
  const { name, agent, sender } = given;
  const reason = scrubber.scrub(given.ignore);
  const summary = given.summary && scrubber.cut(given.summary, SUMMARY_LENGTH);
  const eventId = newId("evt");
  const { provider, connection } = origin;
  const request = requestJson(scrubber, origin);
  const receipt = { id: eventId, agent, provider, connection, name, sender, summary, request };
  const keys = dedupeKeysOf(origin, given);
  const mute = muteWrite(sql, origin, given);
  try {
    await sql.batch([
      ...(keys.length > 0 ? [claimKeysOrFail(sql, keys)] : []),
      insertIgnoredEvent(sql, receipt, reason),
      ...(mute ? [mute] : []),
      ...alongside,
    ]);
    activity.report({ stage: "ignored", detail: reason, agent, eventId });
  } catch (error) {
    if (!isKeyHeld(error)) throw error;
    await insertIgnoredEvent(sql, receipt, SEEN_BEFORE, "duplicate");
    activity.report({ stage: "duplicate", detail: SEEN_BEFORE, agent, eventId });
  }
}
