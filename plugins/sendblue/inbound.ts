import { z } from "zod";
import {
  type InboundRequest,
  normalizePhone,
  type OptOutWords,
  type Parsed,
  type PhoneOptions,
  type ProviderContext,
  receiveText,
  safeEqual,
  type TriggerContext,
  type Verdict,
  validate,
} from "../../src/plugin/index.js";
import type { Answer } from "./api.js";
import { isPreviewCard } from "./enrich.js";
import { destinationOf, planMessages, type SendblueTarget } from "./plan.js";
import { reportOf } from "./reports.js";

/** Sendblue's own list lacks two words of the carriers'. */
const OPT_OUT_WORDS: OptOutWords = {
  stop: ["stop", "quit", "end", "revoke", "opt out", "cancel", "unsubscribe"],
  ownStop: ["stopall", "optout"],
  start: ["start"],
};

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

/** An account's other webhooks may point here too. Their bodies have no message in them, and seldom a name. */
function otherEventIn(body: unknown): string | undefined {
  if (typeof body !== "object" || body === null || Array.isArray(body)) return undefined;
  if ("message_handle" in body || "content" in body) return undefined;
  const { event_type, event, type, is_typing } = body as Record<string, unknown>;
  const named = [event_type, event, type].find((name) => typeof name === "string");
  return named?.slice(0, 60) ?? (is_typing === undefined ? "notice" : "typing_indicator");
}

function reasonToIgnore({
  content,
  media_url,
  location,
  app_card,
}: z.output<typeof incoming>): string | undefined {
  if (TAPBACK.test(content.trim())) return "It is a tapback on an earlier message.";
  if (content.trim() || location || app_card) return undefined;
  if (isPreviewCard(media_url))
    return "It is only the preview card of a link, which comes as a message of its own.";
  return media_url ? undefined : "It has neither text nor media.";
}

export async function parse(
  request: InboundRequest,
  context: TriggerContext<PhoneOptions>,
): Promise<Parsed<SendblueTarget>> {
  const given = context.parseJson(request.body.toString());
  const other = otherEventIn(given);
  if (other) return { ignore: `It is no message, but Sendblue's ${other} event.`, name: other };
  const message = validate(incoming, given, "The Sendblue message");
  const { content: body, group_id, message_handle: handle } = message;
  const group = group_id || undefined;
  const ownNumber = context.secret("SENDBLUE_PHONE_NUMBER");
  if (message.is_outbound) {
    const line = message.sendblue_number || message.from_number || (ownNumber ?? "");
    const destination = destinationOf({ contact: message.number || message.to_number, line, group });
    const report = { ...reportOf(handle, message as Answer), destination };
    return { ignore: "It is a status report on a message of ours.", name: "status", report };
  }

  const from = message.from_number || message.number;
  const to = message.sendblue_number || message.to_number || (ownNumber ?? "");
  return receiveText<SendblueTarget>(
    {
      id: handle,
      name: group ? "group_message" : "incoming_message",
      from,
      to,
      body,
      variables: { event: { ...message, from, to, body } },
      group: group && destinationOf({ contact: from, line: normalizePhone(to), group }),
      optOutWords: OPT_OUT_WORDS,
      optOutFlag: message.opted_out === true ? "blocked" : undefined,
      ignore: reasonToIgnore(message),
      targetFor: (target) => ({
        ...target,
        group,
        handle,
        ...(message.service === "SMS" && { isSms: true }),
      }),
      output: "message",
      plan: planMessages,
    },
    ownNumber,
    context,
  );
}
