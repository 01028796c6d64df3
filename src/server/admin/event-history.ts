import { and, desc, eq, getTableColumns, inArray, type SQL, sql } from "drizzle-orm";
import type { EventDetail, EventQuery, EventView } from "../../api-types/index.js";
import { events } from "../../pipeline/records/events.js";
import type { Reach } from "../../platform/access/levels.js";
import type { Uses } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";
import { DEFAULT_LIMIT, getRun, matching, pick, shown } from "./run-history.js";

/** Among this many of the latest events a search finds any part of a word. Further back, it finds the starts of words. */
const SCANNED = 20_000;

/** The latest rerun of the run that answered an event. */
const LATEST_RERUN = sql`(
  select rerun.id from swarmlord.runs own join swarmlord.runs rerun on rerun.first_run_id = coalesce(own.merged_into, own.first_run_id, own.id)
  where own.id = events.run_id and events.status = 'accepted' and rerun.seq > own.seq order by rerun.seq desc limit 1)`;

const columns = {
  ...pick(
    getTableColumns(events),
    "id",
    "status",
    "reason",
    "agent",
    "provider",
    "name",
    "sender",
    "summary",
    "runId",
    "receivedAt",
  ),
  rerunId: sql<string | null>`${LATEST_RERUN}`,
  // A failed send no longer counts once another of its run has been sent again to the same place.
  outcome: sql<EventView["outcome"]>`(
    select case
      when runs.status <> 'completed' then runs.status
      when exists (select from swarmlord.deliveries where run_id = runs.id and status in ('failed', 'unknown', 'undelivered')
        and (cause is not null or not exists (
          select from swarmlord.deliveries again where run_id = runs.id and lane = deliveries.lane and is_retried and status = 'sent'))) then 'undelivered'
      when exists (
        select from swarmlord.deliveries where run_id = runs.id and status = 'withdrawn' and purpose = 'answer' and version = 0) then 'undelivered'
      when exists (select from swarmlord.deliveries where run_id = runs.id and finished_at is null) then 'sending'
      else 'completed' end
    from swarmlord.runs where runs.id = coalesce(${LATEST_RERUN}, events.run_id) and events.status = 'accepted')`,
};

function select(
  services: Uses<"orm" | "scrubber">,
  condition: SQL | undefined,
  limit: number,
): Promise<EventView[]> {
  const rows = services.orm
    .select(columns)
    .from(events)
    .where(condition)
    .orderBy(desc(events.seq))
    .limit(limit);
  return rows.then((found) => shown(services.scrubber, found));
}

export async function listEvents(
  services: Uses<"orm" | "scrubber">,
  query: EventQuery,
  reach: Reach,
): Promise<EventView[]> {
  const { limit = DEFAULT_LIMIT } = query;
  const isRated =
    query.rating && sql`events.id in (select event_id from swarmlord.runs where rating = ${query.rating})`;
  const wanted = and(matching(events, query, reach), isRated);
  const text = query.search?.trim().toLowerCase();
  if (!text) return select(services, wanted, limit);
  if (/^(evt|run)_\w+$/.test(text))
    return select(
      services,
      and(wanted, sql`events.id in (${text}, (select event_id from swarmlord.runs where id = ${text}))`),
      limit,
    );

  const edge = sql`(select max(seq) - ${SCANNED} from swarmlord.events)`;
  const contains = sql`strpos(lower(concat_ws(' ', summary, sender, name, provider, reason)), ${text}) > 0`;
  const recent = await select(services, and(wanted, sql`${events.seq} > ${edge}`, contains), limit);
  if (recent.length === limit) return recent;
  // Materialized, or the planner would walk the whole table in order and test every row.
  const older = sql`(
    with found as materialized (
      select seq from swarmlord.events where to_tsvector('simple', coalesce(summary, '') || ' ' || coalesce(sender, ''))
        @@ (select string_agg(quote_literal(word) || ':*', ' & ')::tsquery from unnest(tsvector_to_array(to_tsvector('simple', ${text}::text))) as word)
        and ${and(wanted, sql`seq <= ${edge}`)})
    select seq from found order by seq desc limit ${limit})`;
  return [...recent, ...(await select(services, inArray(events.seq, older), limit - recent.length))];
}

export async function getEvent(services: Uses<"orm" | "scrubber">, id: string): Promise<EventDetail> {
  const [event] = shown(
    services.scrubber,
    await services.orm
      .select({ ...columns, request: events.request })
      .from(events)
      .where(eq(events.id, id)),
  );
  if (!event) throw new InputError(`There is no event ${id}. \`swarmlord events\` lists them.`, 404);
  const { request, ...view } = event;
  // A duplicate may outlive the run of its first copy.
  const own = event.runId
    ? await getRun(services, event.runId).catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
      })
    : undefined;
  const run = own?.mergedInto ? await getRun(services, own.mergedInto) : own;
  return {
    ...view,
    body: request?.body ?? null,
    run: run ?? null,
    rerun: event.rerunId ? await getRun(services, event.rerunId) : null,
  };
}
