import { z } from "zod";
import {
  hmacSha256,
  type InboundRequest,
  joinKey,
  type Listener,
  type Parsed,
  type ReplyTo,
  requireSecret,
  safeEqual,
  type TriggerContext,
  timeOfDay,
  type Verdict,
  validate,
  WIDEST_SKEW_MS,
} from "../../src/plugin/index.js";
import { appUserId, viewer } from "./api.js";
import { isOurId } from "./own-ids.js";
import { type Payload, payload, targetOf } from "./payload.js";
import { externalUserOf, isFromBot, personIn } from "./people.js";
import { destinationOf, type LinearTarget, ownerOf, updatesOf } from "./places.js";
import { whatHappened } from "./what-happened.js";

export const linearOptions = z.object({
  allowBots: z
    .boolean()
    .default(false)
    .describe("Hears apps and integrations too. The gateway never hears itself."),
});

export type LinearOptions = z.output<typeof linearOptions>;
type Context = TriggerContext<LinearOptions>;

/** A retry may keep the first attempt's timestamp, and the last comes after seven hours. De-duplication stops replays. */
const OLDEST_MS = 24 * 3_600_000;
const ECHO_WINDOW_MS = 60_000;

export function verify(request: InboundRequest, context: Context): Verdict {
  const expected = hmacSha256(requireSecret(context, "LINEAR_WEBHOOK_SECRET"), request.body).toString("hex");
  if (!safeEqual(request.headers["linear-signature"], expected)) {
    return {
      rejected:
        "The signature is missing or does not match. Check that LINEAR_WEBHOOK_SECRET is the webhook's secret.",
    };
  }
  const { webhookTimestamp } = validate(
    z.object({ webhookTimestamp: z.number() }),
    context.parseJson(request.body.toString()),
    "The Linear event",
  );
  const age = timeOfDay(context) - webhookTimestamp;
  return age > OLDEST_MS || age < -WIDEST_SKEW_MS
    ? { rejected: "The event's timestamp is over a day old, or over a day ahead." }
    : "verified";
}

async function authorFault(
  body: Payload,
  options: LinearOptions,
  context: Context,
): Promise<string | undefined> {
  const { type, action, actor, data } = body;
  const own = "The gateway itself did it.";
  const id = data?.id ?? "";
  if (isOurId(id) && (type === "Comment" || action === "create")) return own;
  // Linear writes a comment for each answer in a session, under an id of its own.
  if (type === "Comment" && data?.userId && data.userId === (await appUserId(context))) return own;
  // An update has no id of ours. It is ours if our user made it just after we sent one.
  if (type === "Issue" && action === "update" && (await context.sentWithin(updatesOf(id), ECHO_WINDOW_MS))) {
    if (actor?.id === (await viewer(context)).id) return own;
  }
  return isFromBot(body) && !options.allowBots
    ? "It comes from an app or an integration. Set trigger.allowBots to hear those."
    : undefined;
}

/** Why an agent that can only answer in place could not answer this, if it could not. */
function answerFault(
  { type, action }: Payload,
  target: LinearTarget,
  { outputs = [] }: Listener,
): string | undefined {
  const answersOnlyInPlace =
    outputs.length > 0 && outputs.every(({ provider, config }) => provider === "linear" && !config.issue);
  if (!answersOnlyInPlace || target.sessionId) return undefined;
  const fix = "and the agent's only output is a comment there. Give it another output to hear such events.";
  if (action === "remove") return `The ${type} was deleted, ${fix}`;
  return ownerOf(target) ? undefined : `A ${type} takes no comments, ${fix}`;
}

function keysOf(request: InboundRequest, body: Payload): string[] {
  const subject = body.data ?? body.agentActivity ?? body.agentSession ?? body.issueData ?? body.notification;
  // The delivery header is outside the signature.
  const identity = joinKey(",", body.type, body.action, subject?.id ?? "", body.createdAt ?? "");
  const delivery = request.headers["linear-delivery"];
  return delivery ? [identity, delivery] : [identity];
}

function replyToOf(body: Payload, target: LinearTarget): ReplyTo<LinearTarget> | undefined {
  if (!target.sessionId && !ownerOf(target)) return undefined;
  const place = { destination: destinationOf(target), target };
  if (!target.sessionId) return place;
  const askedAt = Date.parse(body.agentActivity?.createdAt ?? body.createdAt ?? "") || body.webhookTimestamp;
  // In a session a person waits for the answer, as in a chat.
  return { ...place, output: "comment", isSession: true, askedAt };
}

export async function parse(request: InboundRequest, context: Context): Promise<Parsed<LinearTarget>> {
  const json = context.parseJson(request.body.toString());
  const body = validate(payload, json, "The Linear event");
  const { type, action, data, agentSession: session, agentActivity: activity } = body;
  const listener = context.listeners[0] as Listener<LinearOptions>;
  const outsider = externalUserOf(body);
  const sender = body.actor?.id ?? data?.userId ?? outsider ?? activity?.userId ?? session?.creatorId;
  const about = {
    name: `${type}.${action}`,
    sender: sender ?? "unknown",
    summary: activity?.content?.body ?? data?.body ?? data?.title ?? session?.issue?.title ?? "",
  };
  const target = targetOf(body);
  const replyTo = replyToOf(body, target);
  const dedupeKeys = keysOf(request, body);
  if (activity?.signal === "stop" && replyTo) {
    const stop = { conversation: replyTo.destination, replyTo, reply: "Stopped." };
    return { ...about, ignore: "The person asked the agent to stop.", dedupeKeys, stop };
  }
  const ignore = (await authorFault(body, listener.options, context)) ?? answerFault(body, target, listener);
  if (ignore) return { ...about, ignore, dedupeKeys };

  return {
    agent: listener.agent,
    event: {
      ...about,
      person: personIn(body),
      isFromBot: isFromBot(body),
      // An integration that passes on many outsiders' words is none of them.
      isAnonymous: !sender || (outsider !== undefined && outsider !== sender),
      dedupeKeys,
      conversation: replyTo?.destination,
      variables: { event: json, details: whatHappened(json, target) || undefined },
      replyTo,
    },
  };
}
