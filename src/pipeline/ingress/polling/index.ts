// Reads what a provider has received and its webhook has not brought. Catching up after downtime and `"receive": "poll"`
// are this one piece of code at two speeds. Each line is a lane, so one node reads it at a time. This file decides which
// lines are read and when, and fetch-missed.ts does the reading.

import { backoff } from "../../../platform/deadline.js";
import type { NeedsOf, Uses } from "../../../platform/node/index.js";
import { setDueTime } from "../../../platform/queue/due-times.js";
import type { Lease } from "../../../platform/queue/lease.js";
import { messageOf, type Polling, ProviderError } from "../../../plugin/index.js";
import { storeIgnored } from "../../records/intake.js";
import { deleteLine, type Line, lineAt, markFailed, markRead } from "../../records/lines.js";
import { type Endpoint, findEndpoint, triggerContext } from "../endpoint.js";
import { fetchMissed, type Look, pollingContext } from "./fetch-missed.js";

type Needs = Uses<"sql" | "settings" | "catalog" | "scrubber" | "activity"> & NeedsOf<typeof fetchMissed>;

const LONGEST_BACKOFF_MS = 60_000;
const LONGEST_ASKED_WAIT_MS = 15 * 60_000;

/** How a line is read today. */
interface Reading {
  endpoint: Endpoint;
  polling: Polling;
  agent: string;
  isPolled: boolean;
  pauseMs: number;
}

/** Undefined if no agent wants the line any more. */
function readingOf(services: Needs, { endpointId, address, isHeard }: Line): Reading | undefined {
  if (services.catalog.behind(endpointId).length === 0) return undefined;
  const endpoint = findEndpoint(services.catalog, endpointId);
  const { polling, normalizeSender } = endpoint.plugin.trigger;
  const context = triggerContext(services, endpoint, {});
  const agent = context.route([normalizeSender?.(address) ?? address])?.agent;
  const polled = polling?.polledLines(context) ?? [];
  const isPolled = polled.includes(address);
  if (!polling || !agent || !(isPolled || isHeard)) return undefined;
  const { poll, catchUp } = services.settings.timing;
  const pauseMs = isPolled ? Math.max(poll, polled.length * (polling.msPerCall ?? 0)) : catchUp;
  return { endpoint, polling, agent, isPolled, pauseMs };
}

async function look(services: Needs, lease: Lease, line: Line, began: Date): Promise<void> {
  const { sql, catalog } = services;
  // This node may not have heard of the deploy that added the line.
  const reading = readingOf(services, line) ?? (await catalog.reload().then(() => readingOf(services, line)));
  if (!reading) {
    await lease.commit([deleteLine(sql, line.key)]);
    return;
  }
  const { endpoint, polling, agent, isPolled, pauseMs } = reading;
  // A line whose first webhook has only just called has missed nothing yet.
  const isFresh = !isPolled && !line.lookedAt && line.since.getTime() > services.startedAt;
  const firstLookInMs = isFresh ? line.since.getTime() + pauseMs - began.getTime() : 0;
  if (firstLookInMs > 0) {
    await lease.commit([setDueTime(sql, lease, "look", firstLookInMs)]);
    return;
  }
  const context = pollingContext(services, endpoint, lease.signal);
  const origin = { provider: endpoint.plugin.name, connection: endpoint.connection, scope: endpoint.id };
  const tell = (ignore: string): Promise<void> =>
    storeIgnored(services, origin, { ignore, name: "catch_up", agent, summary: line.address });
  const notOurs = isPolled ? undefined : await polling.whyNotOurs(line.address, context);
  if (notOurs) {
    const detail = `${notOurs} So whatever its webhook has missed since ${line.readTo.toISOString()} is not fetched.`;
    // Only downtime makes it likely that something of ours is among that.
    if (line.readTo.getTime() < services.startedAt) await tell(detail);
    else services.activity.report({ stage: "warning", detail, agent });
    await lease.commit([deleteLine(sql, line.key)]);
    return;
  }
  const task: Look = {
    line,
    began,
    endpoint,
    polling,
    context,
    isPolled,
    mayLearnSkew: true,
    signal: lease.signal,
  };
  const first = await fetchMissed(services, task);
  const { skewMs = line.skewMs } = first;
  const { gap, heldForMs = pauseMs } =
    first.skewMs === undefined
      ? first
      : await fetchMissed(services, { ...task, line: { ...line, skewMs }, mayLearnSkew: false });
  if (gap) await tell(gap);
  await lease.commit([
    markRead(sql, line.key, began, skewMs),
    setDueTime(sql, lease, "look", Math.min(pauseMs, heldForMs)),
  ]);
}

export async function workOnLine(services: Needs, lease: Lease): Promise<boolean> {
  const { sql, settings, scrubber, activity } = services;
  const [line] = await lease.read(lineAt(sql, lease.key));
  if (!line) return false;
  const restMs = Math.min((line.restsUntil?.getTime() ?? 0) - line.now.getTime(), LONGEST_ASKED_WAIT_MS);
  if (restMs > 0) {
    await lease.commit([setDueTime(sql, lease, "look", restMs)]);
    return false;
  }
  try {
    await look(services, lease, line, line.now);
  } catch (error) {
    lease.signal.throwIfAborted();
    const asked = error instanceof ProviderError ? (error.retryAfterMs ?? 0) : 0;
    const waitMs = Math.max(
      Math.min(asked, LONGEST_ASKED_WAIT_MS),
      backoff(line.failures + 1, 2 * settings.timing.firstRetry, LONGEST_BACKOFF_MS),
    );
    const reason = scrubber.scrub(messageOf(error));
    await lease.commit([
      markFailed(sql, line.key, line.now, reason, waitMs),
      setDueTime(sql, lease, "look", waitMs),
    ]);
    // It is said when it begins, and `swarmlord doctor` shows it for as long as it lasts.
    if (reason !== line.error)
      activity.report({
        stage: "retrying",
        detail: `The messages of ${line.address} could not be read. ${reason}`,
      });
  }
  return false;
}
