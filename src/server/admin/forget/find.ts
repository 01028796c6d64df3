// Finds what is stored of a person. It changes nothing, and no statement of it reads more than a slice of the history.

import type { Fragment, Sql } from "postgres";
import { conversationId } from "../../../pipeline/records/conversations.js";
import { userOwner } from "../../../pipeline/records/state.js";
import { providersTraced, tracesOf } from "../../../pipeline/records/traces.js";
import { ANONYMOUS, OPERATOR } from "../../../platform/access/index.js";
import { personKey } from "../senders.js";
import { type Person, type Place, PUNCTUATION } from "./person.js";

export interface Belongings {
  /** Each spelling that they are, or may be, stored under. */
  senders: string[];
  eventIds: string[];
  /** Those that are found only through another come before it, so that an erasure which is cut off can be repeated. */
  runIds: string[];
  /** What other runs, or none, sent to their address. */
  deliveryIds: string[];
  /** The approvals that they decided. */
  approvalIds: string[];
  conversationIds: string[];
  /** The owners of their `user:` values. A trace does not say which agent's they are. */
  users: { owner: string; agent?: string }[];
  /** Their keys in `traces`. */
  traceKeys: string[];
}

const BATCH = 500;
const SLICE = 50_000;
/** A shorter id could stand in anyone's request by chance. */
const SHORTEST_TELLING_ID = 7;

export function batchesOf<T>(items: T[]): T[][] {
  return Array.from({ length: Math.ceil(items.length / BATCH) }, (_, n) =>
    items.slice(n * BATCH, (n + 1) * BATCH),
  );
}

function unique(items: string[]): string[] {
  return [...new Set(items)];
}

/** The rows of a table that meet a condition which no index serves. */
async function scan<T extends object>(
  sql: Sql,
  table: string,
  columns: Fragment,
  condition: Fragment,
): Promise<T[]> {
  const [{ first, last }] = await sql<[{ first: number; last: number }]>`
    select coalesce(min(seq), 1)::float8 as first, coalesce(max(seq), 0)::float8 as last from swarmlord.${sql(table)}`;
  const slices: T[][] = [];
  for (let from = first; from <= last; from += SLICE)
    slices.push(
      await sql<T[]>`
        select ${columns} from swarmlord.${sql(table)}
        where seq >= ${from}::bigint and seq < ${from + SLICE}::bigint and (${condition})`,
    );
  return slices.flat();
}

/** A rough test. The plugins have the last word on what passes it. */
function mayName(sql: Sql, person: Person, column: string): Fragment {
  // Only plain letters are put in lower case here, which is fast, so any other character stands for anything.
  const patterns = person.needles.map(
    (needle) => `%${needle.replace(/[\\%_]/g, "\\$&").replace(/[^ -~]+/g, "%")}%`,
  );
  return sql`translate(lower(${sql(column)} collate "C"), ${PUNCTUATION}, '') like any(${patterns}::text[])`;
}

/** Receipts that name no sender and hold their id all the same: an edit of a message, or a report on a text to them. */
function isReceiptAbout(sql: Sql, person: Person): Fragment {
  const about = person.addressedBy.flatMap((provider) => {
    // In a form, a plus is written as %2B.
    const id = person.spellingAt(provider).replace(/^\+/, "");
    if (id.length < SHORTEST_TELLING_ID) return [];
    const asWord = `(^|[^[:alnum:]_-]|%2B)${id.replace(/[^\p{L}\p{N}]/gu, "\\$&")}([^[:alnum:]_-]|$)`;
    return [sql`(provider = ${provider} and request::text ~* ${asWord})`];
  });
  return sql`status = 'ignored' and coalesce(sender, 'unknown') = 'unknown'
    and (${about.reduce((either, each) => sql`${either} or ${each}`, sql`false`)})`;
}

type FoundEvent = Omit<Place, "agent"> & {
  id: string;
  agent: string | null;
  sender: string;
  ownRunId: string | null;
};

type FoundRun = { id: string; conversationId: string };

/** The runs that a message was merged into hold its words too, and so do their reruns, which inherit the prompt. */
async function runsHolding(sql: Sql, ownIds: string[]): Promise<FoundRun[]> {
  const found: FoundRun[][] = [];
  for (const ids of batchesOf(ownIds))
    found.push(
      await sql<FoundRun[]>`
        with own as (select id, merged_into from swarmlord.runs where id = any(${ids}::text[])),
          firsts as (select array(select id from own union select merged_into from own) as ids)
        select id, conversation_id from swarmlord.runs
        where id = any((select ids from firsts)::text[]) or first_run_id = any((select ids from firsts)::text[])
        order by id = any(${ids}::text[]), seq desc`,
    );
  return found.flat();
}

/** The conversations that are named after them, such as that of a phone number. */
async function conversationsAt(sql: Sql, person: Person, places: Place[]): Promise<string[]> {
  const rows = await sql<{ id: string; agent: string; key: string }[]>`
    select id, agent, key from swarmlord.conversations where ${mayName(sql, person, "key")}`;
  return rows
    .filter(({ id, agent, key }) =>
      places.some(
        (place) =>
          place.agent === agent &&
          person.isAt(place.provider, key) &&
          id === conversationId(agent, place, key),
      ),
    )
    .map(({ id }) => id);
}

export async function findBelongings(sql: Sql, person: Person, places: Place[]): Promise<Belongings> {
  const { given, plugins } = person;
  const isShared = [ANONYMOUS.id, OPERATOR.id].includes(given);
  const [candidates, addressed, decided] = await Promise.all([
    scan<FoundEvent & { isAbout: boolean }>(
      sql,
      "events",
      sql`id, agent, provider, connection, coalesce(sender, '') as sender,
        case when status = 'accepted' then run_id end as own_run_id, ${isReceiptAbout(sql, person)} as is_about`,
      sql`sender = ${given} or ${mayName(sql, person, "sender")} or (${isReceiptAbout(sql, person)})`,
    ),
    scan<{ id: string; provider: string; destination: string }>(
      sql,
      "deliveries",
      sql`id, provider, destination`,
      mayName(sql, person, "destination"),
    ),
    scan<{ id: string; provider: string; decidedBy: string }>(
      sql,
      "approvals",
      sql`id, provider, decided_by`,
      mayName(sql, person, "decided_by"),
    ),
  ]);
  // A signed message has its signer as the sender, and whoever's key or token let it in as the caller.
  const called = await sql<FoundEvent[]>`
    select events.id, events.agent, provider, connection, sender, runs.id as own_run_id
    from swarmlord.runs join swarmlord.events on events.id = event_id where caller = ${given} and sender <> caller and ${!isShared}`;
  const events = candidates.filter(({ provider, sender }) => person.is(provider, sender));
  const runs = await runsHolding(
    sql,
    [...events, ...called].flatMap(({ ownRunId }) => ownRunId ?? []),
  );

  const traceKeys = (await providersTraced(sql)).map(({ provider }) => personKey(plugins, provider, given));
  const traced = (await tracesOf(sql, traceKeys)).map(({ owner }) => owner);
  const seen = new Map(
    events.map((event) => [[event.agent, event.provider, event.connection, event.sender].join("\n"), event]),
  );
  const identities = [
    ...seen.values(),
    ...places.flatMap((place) =>
      person.likelySenders(place.provider).map((sender) => ({ ...place, sender })),
    ),
  ];
  return {
    senders: unique([given, ...identities.map(({ sender }) => sender)]),
    eventIds: unique(
      [...events, ...called, ...candidates.filter(({ isAbout }) => isAbout)].map(({ id }) => id),
    ),
    runIds: unique(runs.map(({ id }) => id)),
    deliveryIds: addressed.filter((row) => person.isAt(row.provider, row.destination)).map(({ id }) => id),
    approvalIds: decided.filter((row) => person.is(row.provider, row.decidedBy)).map(({ id }) => id),
    conversationIds: unique([
      ...runs.map((run) => run.conversationId),
      ...traced.filter((owner) => !owner.startsWith("user:")),
      ...(await conversationsAt(sql, person, places)),
    ]),
    users: [
      ...identities.flatMap(({ agent, ...who }) => (agent ? [{ agent, owner: userOwner(agent, who) }] : [])),
      ...traced.filter((owner) => owner.startsWith("user:")).map((owner) => ({ owner })),
    ],
    traceKeys,
  };
}
