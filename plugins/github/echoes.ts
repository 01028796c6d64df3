// With a personal token the gateway acts as a person. What it writes carries a mark, but a label has no room for one,
// nor has the empty review that GitHub wraps a reply in. Those are known by the send that caused them. Each send
// explains one event of a kind, so the same thing done again by hand is heard.

import { CLOCK_MARGIN_MS, joinKey, type RecentSend, type TriggerContext } from "../../src/plugin/index.js";
import { isApp, ownLogin } from "./api.js";
import { hurried } from "./authors.js";
import { markOf } from "./marker.js";
import type { Payload } from "./payloads.js";
import { REDELIVERY_WINDOW_MS } from "./redeliver.js";
import { destinationOf } from "./target.js";
import type { GithubPayload } from "./transport.js";

/** A new label's event names no issue, so every send has to be looked at, and only the latest are. */
const NEW_LABEL_WINDOW_MS = 2 * 60_000;

type Sent = RecentSend<GithubPayload>;

function addsLabel({ payload }: Sent, { label, repository }: Payload): boolean {
  const labels =
    "labels" in payload &&
    payload.repo.toLowerCase() === repository?.full_name.toLowerCase() &&
    payload.labels;
  return (labels || []).some((name) => name.toLowerCase() === label?.name.toLowerCase());
}

/** Adding a label that is there already causes no event, so a send cannot explain one from much later. */
function cameLater(time: string | undefined, { receipt }: Sent): boolean {
  return Date.parse(time ?? "") > Date.parse(String(receipt?.details?.at)) + CLOCK_MARGIN_MS;
}

async function possibleCauses(name: string, body: Payload, context: TriggerContext): Promise<Sent[]> {
  const repo = body.repository?.full_name ?? "";
  const subject = body.issue ?? body.pull_request;
  const recent = async (ms: number, destination?: string): Promise<Sent[]> =>
    ((await context.recentSends?.(ms, destination)) ?? []) as Sent[];
  const sentTo = (number?: number): Promise<Sent[]> =>
    recent(REDELIVERY_WINDOW_MS, destinationOf({ repo, number }));

  if (name === "label.created")
    return (await recent(NEW_LABEL_WINDOW_MS)).filter((send) => addsLabel(send, body));
  if (name === "issues.labeled" || name === "pull_request.labeled") {
    const opener = markOf(subject?.body);
    const opening = opener ? (await sentTo()).filter(({ deliveryId }) => deliveryId === opener) : [];
    return [...opening, ...(await sentTo(subject?.number))].filter(
      (send) => addsLabel(send, body) && !cameLater(subject?.updated_at, send),
    );
  }
  const { review } = body;
  if (!name.startsWith("pull_request_review.") || review?.state !== "commented" || review.body) return [];
  // The event can arrive before the response that names the review.
  return (await sentTo(subject?.number)).filter(
    ({ payload, receipt }) =>
      payload.kind === "comment" && payload.thread && (!receipt || receipt.details?.review === review.id),
  );
}

/** If one of the gateway's own sends caused this event, the key by which that send is marked as spent. */
export async function echoKey(
  name: string,
  body: Payload,
  context: TriggerContext,
): Promise<string | undefined> {
  if (isApp(context) || !body.repository) return undefined;
  for (const { deliveryId } of await possibleCauses(name, body, context)) {
    const key = joinKey(":", "echo", deliveryId, name, body.label?.name.toLowerCase() ?? "");
    if (await context.isClaimed?.(key)) continue;
    // If GitHub does not say whose the token is, the matching send is evidence enough.
    const login = await ownLogin(hurried(context)).catch(() => undefined);
    return !login || login === body.sender?.login ? key : undefined;
  }
  return undefined;
}
