import { z } from "zod";
import {
  hmacSha256,
  type InboundRequest,
  joinKey,
  type Listener,
  type Parsed,
  requireSecret,
  safeEqual,
  type TriggerContext,
  timeOfDay,
  type Verdict,
  validate,
  WIDEST_SKEW_MS,
} from "../../src/plugin/index.js";
import { viewer } from "./api.js";
import { isOurId } from "./own-ids.js";
import { destinationOf, type LinearTarget, updatesOf } from "./places.js";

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

const text = z
  .string()
  .nullish()
  .transform((value) => value ?? undefined);
const issue = z.object({ id: text, identifier: text, teamId: text, title: text });

const payload = z.object({
  type: z.string(),
  action: z.string(),
  createdAt: text,
  actor: z.object({ id: text, type: text }).nullish(),
  data: issue
    .extend({
      issueId: text,
      parentId: text,
      userId: text,
      body: text,
      botActor: z.unknown().optional(),
      issue: issue.nullish(),
    })
    .nullish(),
  agentSession: z.object({ id: z.string(), creatorId: text, issue: issue.nullish() }).nullish(),
  agentActivity: z
    .object({ id: text, userId: text, signal: text, content: z.object({ body: text }).nullish() })
    .nullish(),
});

type Payload = z.output<typeof payload>;

function targetOf({ type, data, agentSession }: Payload): LinearTarget {
  const about = agentSession ? agentSession.issue : type === "Issue" ? data : data?.issue;
  return {
    issueId: about?.id ?? data?.issueId,
    identifier: about?.identifier,
    teamId: about?.teamId,
    parentId: type === "Comment" ? (data?.parentId ?? data?.id) : undefined,
    sessionId: agentSession?.id,
  };
}

function isFromBot({ actor, data }: Payload): boolean {
  return Boolean(data?.botActor) || (actor?.type !== undefined && actor.type.toLowerCase() !== "user");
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
  // An update has no id of ours. It is ours if our user made it just after we sent one.
  if (type === "Issue" && action === "update" && (await context.sentWithin(updatesOf(id), ECHO_WINDOW_MS))) {
    if (actor?.id === (await viewer(context)).id) return own;
  }
  return isFromBot(body) && !options.allowBots
    ? "It comes from an app or an integration. Set trigger.allowBots to hear those."
    : undefined;
}

export async function parse(request: InboundRequest, context: Context): Promise<Parsed<LinearTarget>> {
  const json = context.parseJson(request.body.toString());
  const body = validate(payload, json, "The Linear event");
  const { type, action, data, agentSession: session, agentActivity: activity } = body;
  const { agent, options } = context.listeners[0] as Listener<LinearOptions>;
  const sender = body.actor?.id ?? data?.userId ?? activity?.userId ?? session?.creatorId;
  const about = {
    name: `${type}.${action}`,
    sender: sender ?? "unknown",
    summary: activity?.content?.body ?? data?.body ?? data?.title ?? session?.issue?.title ?? "",
  };
  const ignore =
    activity?.signal === "stop"
      ? "The person asked the agent to stop, so no run was started."
      : await authorFault(body, options, context);
  if (ignore) return { ...about, ignore };

  const target = targetOf(body);
  const destination = target.sessionId || target.issueId ? destinationOf(target) : undefined;
  // The delivery header is outside the signature.
  const identity = joinKey(
    ",",
    type,
    action,
    data?.id ?? activity?.id ?? session?.id ?? "",
    body.createdAt ?? "",
  );
  const delivery = request.headers["linear-delivery"];
  return {
    agent,
    event: {
      ...about,
      isFromBot: isFromBot(body),
      isAnonymous: !sender,
      dedupeKeys: delivery ? [identity, delivery] : [identity],
      conversation: destination,
      variables: { event: json },
      // In a session a person waits for the answer, as in a chat.
      replyTo: destination ? { destination, target, output: session ? "comment" : undefined } : undefined,
    },
  };
}
