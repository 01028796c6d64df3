// Stores an event unless a rate limit or a loop of bots forbids it. An exact count needs a lock, and a transaction that
// waits for one holds a connection. So only a few are open at once, and a flood waits in memory instead.

import type { Sql } from "postgres";
import { transaction } from "../../platform/db/deadlocks.js";
import { newId } from "../../platform/db/ids.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { Slots } from "../../platform/queue/slots.js";
import type { LimitReached } from "../../plugin/index.js";
import { enqueue } from "../delivery/outbox.js";
import { planRemark } from "../delivery/outputs.js";
import { showReceived, showRefusal, turnOf } from "../delivery/sessions.js";
import { describeLimit, type Limiter, type RateLimits } from "../limits/index.js";
import { mayLoop, reasonToRest } from "../limits/loops.js";
import { conversationId, wasStoppedSince } from "../records/conversations.js";
import { isAnyKeyClaimed } from "../records/dedupe-keys.js";
import {
  type Accept,
  type Accepted,
  dedupeKeysOf,
  type NewEvent,
  type Origin,
  type Refused,
  storeEvent,
  storeIgnored,
} from "../records/intake.js";
import { lockBuckets } from "../records/rate-marks.js";
import { userOwner } from "../records/state.js";

type Needs = Uses<"sql" | "settings" | "catalog"> & { limiter: Limiter } & NeedsOf<typeof storeEvent> &
  NeedsOf<typeof planRemark>;

/** Of the pipeline's connections. The rest are always free for other agents' events and for the heartbeat. */
const [TRANSACTIONS, TRANSACTIONS_OF_AN_AGENT] = [4, 3];

interface Arrival {
  origin: Origin;
  agent: string;
  event: NewEvent;
  session: string;
  limitsOn(sql: Sql): RateLimits | undefined;
}

async function ignore(services: Needs, { origin, agent, event }: Arrival, reason: string): Promise<Refused> {
  const { name, sender, summary } = event;
  // A session is told of a refusal, so a second copy must not be judged again.
  const dedupeKeys = origin.isJudgedOnce || event.replyTo?.isSession ? event.dedupeKeys : undefined;
  await storeIgnored(services, origin, { ignore: reason, name, agent, sender, summary, dedupeKeys });
  return { reason };
}

async function refuse(
  services: Needs,
  arrival: Arrival,
  limits: RateLimits,
  limited: LimitReached,
): Promise<Refused> {
  const { origin, agent, event } = arrival;
  const { reason } = await ignore(services, arrival, describeLimit(limited));
  const { variables, replyTo = null } = event;
  // A chat is told once in each window, but a session waits for a word about every request.
  if (replyTo?.isSession) {
    await services.sql.batch(await showRefusal(services, turnOf(origin, agent, event), reason, "rateLimit"));
    return { limited, reason };
  }
  const noted = replyTo?.output ? await limits.firstNotice(limited) : null;
  for (const dispatch of noted
    ? await planRemark(services, { cause: { ...origin, variables, replyTo } }, reason, "rateLimit")
    : []) {
    await services.sql.batch([...(noted ?? []), ...(await enqueue(services, { agent }, dispatch)).writes]);
  }
  return { limited, reason };
}

/** A request that the provider had to send again can arrive after its own Stop. An operator's repeat is not held to that. */
async function isStoppedAlready(sql: Sql, { event, session }: Arrival): Promise<boolean> {
  const askedAt = event.conversationId ? undefined : event.replyTo?.askedAt;
  return askedAt !== undefined && wasStoppedSince(sql, session, askedAt + 1);
}

function needsConversationLock(event: NewEvent): boolean {
  return mayLoop(event) || Boolean(event.replyTo?.isSession) || event.replyTo?.askedAt !== undefined;
}

async function decideUnderLock(services: Needs, arrival: Arrival): Promise<Accepted> {
  const { origin, agent, event, session } = arrival;
  const config = services.catalog.agent(agent).current?.config;
  const merges = Boolean(config?.debounce) || config?.onBusy === "merge";
  let startRun: (() => void) | undefined;
  const accepted = await transaction(services.sql, async (sql): Promise<Accepted> => {
    const inTransaction = { ...services, sql };
    const { settings } = services;
    // A try that a deadlock undid has stored no run.
    startRun = undefined;
    const limits = arrival.limitsOn(sql);
    await lockBuckets(sql, [...(needsConversationLock(event) ? [session] : []), ...(limits?.buckets ?? [])]);
    // A copy of an event that was accepted is a duplicate, whatever the limits say now.
    if (!(await isAnyKeyClaimed(sql, dedupeKeysOf(origin, event)))) {
      if (await isStoppedAlready(sql, arrival))
        return ignore(inTransaction, arrival, "The person stopped the agent after writing this.");
      const resting = await reasonToRest(sql, session, event, { botTurns: settings.limits.botTurns, merges });
      if (resting) return ignore(inTransaction, arrival, resting);
      const limited = await limits?.reached();
      if (limits && limited) return refuse(inTransaction, arrival, limits, limited);
    }

    const stored = await storeEvent(inTransaction, origin, agent, event, (start) => {
      startRun = start;
    });
    if (stored.isDuplicate) return stored;
    if (limits) await Promise.all(limits.count("count", 1));
    const turn = { ...turnOf(origin, agent, event), conversationId: session, runId: stored.runId };
    for (const write of await showReceived(inTransaction, turn)) await write;
    return stored;
  });
  startRun?.();
  return accepted;
}

/** A refusal counts nothing, so it needs no lock, unless its sender is still to be told. Undefined if it is not one. */
async function refuseWithoutLock(services: Needs, arrival: Arrival): Promise<Refused | undefined> {
  const { origin, event } = arrival;
  const limits = arrival.limitsOn(services.sql);
  const limited = await limits?.reached();
  if (!limits || !limited || (await isAnyKeyClaimed(services.sql, dedupeKeysOf(origin, event))))
    return undefined;
  if (event.replyTo?.isSession) return undefined;
  if (event.replyTo?.output && !(await limits.hasNoticed(limited))) return undefined;
  return { limited, ...(await ignore(services, arrival, describeLimit(limited))) };
}

export function acceptorWithinLimits(services: Needs): Accept {
  const transactions = new Slots(TRANSACTIONS);
  /** `isOver` says that the agent's latest event was over a limit, so the next is likely to be. */
  const byAgent = new Map<string, { slots: Slots; isOver: boolean }>();

  const decide = async (arrival: Arrival): Promise<Accepted> => {
    const own = byAgent.get(arrival.agent) ?? { slots: new Slots(TRANSACTIONS_OF_AN_AGENT), isOver: false };
    byAgent.set(arrival.agent, own);
    const underLock = async (): Promise<Accepted> => {
      const accepted = await transactions.hold(() => decideUnderLock(services, arrival));
      own.isOver = "limited" in accepted;
      return accepted;
    };
    return (
      (await own.slots.hold(async () => (own.isOver ? undefined : underLock()))) ??
      (await refuseWithoutLock(services, arrival)) ??
      own.slots.hold(underLock)
    );
  };

  return (origin, agent, given) => {
    const config = given.directive?.rateLimit ?? services.catalog.agent(agent).current?.config.rateLimit;
    if (!config?.enabled && !needsConversationLock(given)) return storeEvent(services, origin, agent, given);
    const event = { ...given, conversation: given.conversation ?? newId("own") };
    const session = event.conversationId ?? conversationId(agent, origin, event.conversation);
    const subject = { agent, session, user: userOwner(agent, { ...origin, sender: event.sender }) };
    const limitsOn = (sql: Sql): RateLimits | undefined =>
      config?.enabled ? services.limiter.limitsFor(sql, config, subject) : undefined;
    return decide({ origin, agent, event, session, limitsOn });
  };
}
