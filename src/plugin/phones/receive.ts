// What is the same about a text on every provider: whose it is, whether it is answered, and where.

import type { Send } from "../transport.js";
import type { Ignored, InboundEvent, Listener, Parsed, TriggerContext, Variables } from "../trigger.js";
import { bareNumber, normalizePhone, type PhoneTarget, phoneDestination } from "./addresses.js";
import {
  CARRIER_WORDS,
  noticeDestination,
  type OptOutFlag,
  type OptOutWords,
  screenOptOut,
} from "./opt-outs.js";
import type { PhoneOptions } from "./options.js";

const HOUR_MS = 3_600_000;

/** A message as its plugin has read it. */
export interface IncomingText<Target extends PhoneTarget> {
  /** The provider's id for it, which is the same in a webhook and in a list. */
  id: string;
  name: string;
  from: string;
  to: string;
  body: string;
  /** What the sender calls themselves, where the service has profiles. */
  senderName?: string;
  variables: Variables;
  /** An id of the sender that lasts when `from` changes. */
  lastingId?: string;
  /** The destination of the group that it was written in. One member's "stop" does not speak for a group. */
  group?: string;
  optOutWords: OptOutWords;
  optOutFlag?: OptOutFlag;
  /** Why it is no question, such as a tapback. */
  ignore?: string;
  /** Adds what this provider needs in order to reply. */
  targetFor(target: PhoneTarget): Target;
  /** The plugin's output that carries a reply, and the sends of a short one. */
  output: string;
  plan(text: string, target: Target): Send[];
}

/** The `cap` of a text message's event. */
export function replyCap({ maxRepliesPerHour: most }: PhoneOptions): NonNullable<InboundEvent["cap"]> {
  const reason = `The contact has had ${most} replies within the hour, the most that trigger.maxRepliesPerHour allows.`;
  return { most, withinMs: HOUR_MS, reason };
}

/** The `parse` of a phone channel, once the request has been read. `ownNumber` is the connection's own. */
export async function receiveText<Target extends PhoneTarget>(
  message: IncomingText<Target>,
  ownNumber: string | undefined,
  context: TriggerContext<PhoneOptions>,
): Promise<Parsed<Target>> {
  const { name, from, to, body, group, lastingId } = message;
  const about = { name, sender: from, summary: body, dedupeKeys: [message.id] };
  const listener = context.route([bareNumber(to)]);
  if (!listener) return { ...about, ignore: `No agent has ${to} in trigger.numbers.` };
  const { agent, options } = listener;
  const [contact, line] = [normalizePhone(from), normalizePhone(to)];
  const ours = [to, ownNumber ?? "", ...context.listeners.flatMap((other) => other.options.numbers ?? [])];
  const ignore = !from
    ? "It names no sender."
    : ours.map(bareNumber).includes(bareNumber(from))
      ? "It comes from one of our own numbers."
      : message.ignore;
  if (ignore) return { ...about, agent, line, ignore };

  const alias = lastingId && phoneDestination({ contact: lastingId, line });
  const usual = group ?? phoneDestination({ contact, line });
  const destination = (alias && (await context.conversationKnownAs?.(agent, alias))) || usual;
  const isRenamed = destination !== usual;
  // Someone who now hides their number is still the person whom `allowFrom` and the `user:` values know by it.
  if (isRenamed && from === lastingId) about.sender = destination.split(" ")[0] ?? from;
  const target = message.targetFor({
    contact,
    line,
    maxParts: options.maxParts,
    ...(isRenamed && { destination }),
  });

  const screened = group
    ? {}
    : await screenOptOut({ text: body, destination, flag: message.optOutFlag }, message.optOutWords, context);
  const { mute, notice } = screened;
  if (screened.ignore) {
    const sends = notice ? message.plan(notice, target) : [];
    const notices = sends.map((send) => ({ ...send, destination: noticeDestination(destination) }));
    return { ...about, agent, line, ignore: screened.ignore, mute, notices, dependsOnEarlier: true };
  }
  const replyTo = { destination, target, output: message.output, ...(group && { isOverheard: true }) };
  const { variables } = message;
  const event = {
    ...about,
    person: message.senderName ? { name: message.senderName } : undefined,
    conversation: destination,
    alias,
    mute,
    variables,
    replyTo,
    cap: replyCap(options),
  };
  return { agent, line, event, dependsOnEarlier: Boolean(mute) };
}

/**
 * The carriers' usual opt-out words, and the cap on replies, for a plugin that does not use `receiveText`.
 * `conversation` is also the destination of replies.
 */
export async function screenText(
  text: string,
  conversation: string,
  { agent, options }: Listener<PhoneOptions>,
  context: TriggerContext<PhoneOptions>,
): Promise<{ ignore: string; mute?: Ignored["mute"] } | undefined> {
  const { ignore, mute } = await screenOptOut({ text, destination: conversation }, CARRIER_WORDS, context);
  if (ignore) return { ignore, ...(mute && { mute }) };
  const recent = await context.acceptedWithin(agent, conversation, HOUR_MS);
  return recent < options.maxRepliesPerHour ? undefined : { ignore: replyCap(options).reason };
}

/** Tells the model what a message holds beside its words. Each fact is its sender's text, and stays inside the tags. */
export function alsoInMessage(facts: Record<string, string | undefined | false>): string | undefined {
  const lines = Object.entries(facts).flatMap(([label, value]) =>
    value ? `${label}: ${value.replace(/\s+/g, " ").replaceAll("<", "‹")}` : [],
  );
  return lines.length > 0
    ? `<also_in_next_message>\n${lines.join("\n")}\n</also_in_next_message>`
    : undefined;
}
