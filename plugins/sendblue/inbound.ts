import { z } from "zod";
import {
  bareNumber,
  type EnrichContext,
  type Enrichment,
  type InboundRequest,
  joinKey,
  normalizePhone,
  type Parsed,
  type PhoneOptions,
  type PhoneTarget,
  type ProviderContext,
  phoneDestination,
  replyCap,
  safeEqual,
  screenText,
  type TriggerContext,
  type Variables,
  type Verdict,
  validate,
} from "../../src/plugin/index.js";
import { apiUrl } from "./api.js";

export interface SendblueTarget extends PhoneTarget {
  group?: string;
  /** The triggering message. */
  handle?: string;
}

export function destinationOf(target: SendblueTarget): string {
  return target.group
    ? joinKey(" from ", `group ${target.group}`, normalizePhone(target.line))
    : phoneDestination(target);
}

/** Sendblue signs nothing. It repeats the secret, if it was given one. */
export function verify(request: InboundRequest, context: ProviderContext): Verdict {
  const secret = context.secret("SENDBLUE_WEBHOOK_SECRET");
  if (!secret || safeEqual(request.headers["sb-signing-secret"], secret)) return "verified";
  return {
    rejected:
      "The request does not carry SENDBLUE_WEBHOOK_SECRET. Run `swarmlord connect sendblue` to register it.",
  };
}

const text = z
  .string()
  .nullish()
  .transform((value) => value ?? "");

const incoming = z.looseObject({
  message_handle: z.string().min(1),
  is_outbound: z.boolean().nullish(),
  content: text,
  from_number: text,
  number: text,
  to_number: text,
  sendblue_number: text,
  group_id: text,
  media_url: text,
});

const QUOTED = String.raw`(?:“[\s\S]*”|"[\s\S]*"|an? (?:image|movie|video|attachment|audio message))`;
const TAPBACK = new RegExp(
  String.raw`^(?:(?:Loved|Liked|Disliked|Laughed at|Emphasi[sz]ed|Questioned) |Reacted (?:\S+|with a sticker) to |Removed (?:\S+ ){1,3}from )${QUOTED}$`,
);

export async function parse(
  request: InboundRequest,
  context: TriggerContext<PhoneOptions>,
): Promise<Parsed<SendblueTarget>> {
  const message = validate(incoming, context.parseJson(request.body.toString()), "The Sendblue message");
  if (message.is_outbound) return { ignore: "It is a status report on a message of ours.", name: "status" };

  const { content: body, group_id: group, message_handle: handle } = message;
  const from = message.from_number || message.number;
  const to = message.sendblue_number || message.to_number || (context.secret("SENDBLUE_PHONE_NUMBER") ?? "");
  const about = { name: group ? "group_message" : "incoming_message", sender: from, summary: body };
  const listener = context.route([bareNumber(to)]);
  if (!listener) return { ...about, ignore: `No agent has ${to} in trigger.numbers.` };
  const { agent, options } = listener;
  if (!from || bareNumber(from) === bareNumber(to))
    return { ...about, agent, ignore: "It comes from our own line, or from nobody." };
  if (TAPBACK.test(body.trim())) return { ...about, agent, ignore: "It is a tapback on an earlier message." };
  if (!body.trim() && !message.media_url)
    return { ...about, agent, ignore: "It has neither text nor media." };

  const target = {
    contact: normalizePhone(from),
    line: normalizePhone(to),
    group: group || undefined,
    handle,
    maxParts: options.maxParts,
  };
  const conversation = destinationOf(target);
  // One member's "stop" does not speak for a group.
  const screened = await screenText(group ? "" : body, conversation, listener, context);
  if (screened) return { ...about, ...screened, agent };

  const variables = { event: { ...message, from, to, body } };
  return {
    agent,
    event: {
      ...about,
      dedupeKeys: [handle],
      conversation,
      cap: replyCap(options),
      variables,
      replyTo: {
        destination: conversation,
        target,
        output: "message",
        isOverheard: group ? true : undefined,
      },
    },
  };
}

export async function enrich(
  { variables }: { variables: Variables },
  context: EnrichContext,
): Promise<Enrichment> {
  const { media_url: url } = variables.event as { media_url: string };
  return {
    attachments: url
      ? [{ name: "media", download: () => context.download(url, { trustedBase: apiUrl(context) }) }]
      : [],
  };
}
