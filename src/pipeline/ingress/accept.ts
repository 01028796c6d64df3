import { setTimeout as sleep } from "node:timers/promises";
import type { Sql } from "postgres";
import { newId } from "../../platform/db/ids.js";
import { mayHaveCommitted } from "../../platform/db/index.js";
import { RateLimited } from "../../platform/node/faults.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError, type LimitReached } from "../../plugin/index.js";
import { enqueue } from "../delivery/outbox.js";
import { addressesReadBy } from "../delivery/output-config.js";
import { planRemark } from "../delivery/outputs.js";
import { describeLimit, type Limiter, type RateLimits } from "../limits/index.js";
import { mayLoop, reasonToRest } from "../limits/loops.js";
import { conversationId } from "../records/conversations.js";
import { isAnyKeyClaimed } from "../records/dedupe-keys.js";
import {
  type Accept,
  type Accepted,
  dedupeKeysOf,
  type NewEvent,
  type Origin,
  type Refused,
  type Stored,
  storeEvent,
  storeIgnored,
} from "../records/intake.js";
import { lockBuckets } from "../records/rate-marks.js";
import { latestRunFor } from "../records/run-reads.js";
import { userOwner } from "../records/state.js";
import { Backlog } from "./backlog.js";

type Needs = Uses<"sql" | "settings" | "catalog"> & { limiter: Limiter } & NeedsOf<typeof storeEvent> &
  NeedsOf<typeof planRemark>;

async function ignore(
  services: Needs,
  origin: Origin,
  agent: string,
  event: NewEvent,
  reason: string,
): Promise<Refused> {
  const { name, sender, summary } = event;
  await storeIgnored(services, origin, { ignore: reason, name, agent, sender, summary });
  return { reason };
}

async function refuse(
  services: Needs,
  origin: Origin,
  agent: string,
  event: NewEvent,
  limits: RateLimits,
  limited: LimitReached,
): Promise<Refused> {
  const { reason } = await ignore(services, origin, agent, event, describeLimit(limited));
  const { variables, replyTo = null } = event;
  const noted = replyTo?.output ? await limits.firstNotice(limited) : null;
  for (const dispatch of noted
    ? await planRemark(services, { cause: { ...origin, variables, replyTo } }, reason, "rateLimit")
    : []) {
    await services.sql.batch([...(noted ?? []), ...(await enqueue(services, { agent }, dispatch)).writes]);
  }
  return { limited, reason };
}

async function acceptWithinLimits(
  services: Needs,
  origin: Origin,
  agent: string,
  event: NewEvent,
): Promise<Accepted> {
  const config = event.directive?.rateLimit ?? services.catalog.agent(agent).current?.config.rateLimit;
  if (!config?.enabled && !mayLoop(event)) return storeEvent(services, origin, agent, event);

  const given = { ...event, conversation: event.conversation ?? newId("own") };
  const session = given.conversationId ?? conversationId(agent, origin, given.conversation);
  const subject = { agent, session, user: userOwner(agent, { ...origin, sender: event.sender }) };
  const starts: (() => void)[] = [];
  const accepted = await services.sql.begin(async (tx): Promise<Accepted> => {
    const inTransaction = { ...services, sql: tx as unknown as Sql };
    const { sql, settings } = inTransaction;
    const limits = config?.enabled ? services.limiter.limitsFor(sql, config, subject) : undefined;
    await lockBuckets(tx, [...(mayLoop(event) ? [session] : []), ...(limits?.buckets ?? [])]);
    // A copy of an event that was accepted is a duplicate, whatever the limits say now.
    if (!(await isAnyKeyClaimed(tx, dedupeKeysOf(origin, event)))) {
      const resting = await reasonToRest(sql, session, event, settings.limits.botTurns);
      if (resting) return ignore(inTransaction, origin, agent, given, resting);
      const limited = await limits?.reached();
      if (limits && limited) return refuse(inTransaction, origin, agent, given, limits, limited);
    }

    const stored = await storeEvent(inTransaction, origin, agent, given, (start) => starts.push(start));
    if (limits && !stored.isDuplicate) await Promise.all(limits.count("count", 1));
    return stored;
  });
  for (const start of starts) start();
  return accepted;
}

const LOOKS_AFTER_MS = [50, 300, 1000];

/** For a commit whose response was lost. If it went through, its sender must not be asked to send the event again. */
async function storedAfterAll(sql: Sql, runId: string): Promise<Stored | undefined> {
  for (const ms of LOOKS_AFTER_MS) {
    await sleep(ms);
    const run = await latestRunFor(sql, runId).catch(() => undefined);
    if (run) return { runId, eventId: run.eventId, conversationId: run.conversationId, isDuplicate: false };
  }
  return undefined;
}

export function createAccept(services: Needs): Accept {
  const backlog = new Backlog(services.sql, services.settings.limits.backlog);
  return async (origin, agent, event) => {
    await backlog.takeRoom();
    const read = addressesReadBy(services.catalog.agent(agent).current?.config, event.variables);
    const addresses = [...(event.addresses ?? []), ...read];
    const { runId = newId("run") } = event;
    return acceptWithinLimits(services, origin, agent, { ...event, addresses, runId }).catch(
      async (error: unknown) => {
        const stored = mayHaveCommitted(error) && (await storedAfterAll(services.sql, runId));
        if (!stored) throw error;
        return stored;
      },
    );
  };
}

export function requireAccepted(accepted: Accepted): Stored {
  if (!("reason" in accepted)) return accepted;
  const { reason, limited } = accepted;
  throw limited ? new RateLimited(reason, limited) : new InputError(reason, 429);
}
