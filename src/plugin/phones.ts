import { z } from "zod";
import { InputError } from "./errors.js";
import { joinKey } from "./join-key.js";
import { toPlainText } from "./markup.js";
import { splitText } from "./split-text.js";
import type { InboundEvent, Listener, TriggerContext } from "./trigger.js";

// What every channel that texts people has in common.

const HOUR_MS = 3_600_000;
export const CUT_MARK = "... [cut]";
export const DEFAULT_MAX_PARTS = 5;

export const phoneOptions = z.object({
  numbers: z
    .array(z.string().min(1))
    .optional()
    .describe("The numbers of yours that this agent answers. Without it: the rest."),
  maxParts: z
    .int()
    .positive()
    .default(DEFAULT_MAX_PARTS)
    .describe("The most messages that one reply is split into."),
  maxRepliesPerHour: z
    .int()
    .positive()
    .default(30)
    .describe("For each contact. It stops two auto-responders from running up a bill."),
});

export type PhoneOptions = z.output<typeof phoneOptions>;

/** "+1 (555) 010-0000" becomes "+15550100000". A prefix such as "whatsapp:" stays, and so does an e-mail address. */
export function normalizePhone(address: string): string {
  const lower = address.trim().toLowerCase();
  if (lower.includes("@")) return lower;
  return /^([a-z]+:)?[+\d\s().-]+$/.test(lower) ? lower.replace(/[\s().-]/g, "") : address.trim();
}

/** The number alone, by which one person is recognised on every service. */
export function bareNumber(address: string): string {
  return normalizePhone(address).replace(/^[a-z]+:/, "");
}

export const phoneClaims = {
  option: "numbers",
  of: ({ numbers = [] }: PhoneOptions): string[] => numbers.map(bareNumber),
};

/** Whom a tool may text: the triggering contact, or someone in `allowTo`. */
export function allowedRecipient(
  named: string | undefined,
  contact: string | undefined,
  allowTo: string[],
): string {
  const recipient = named ?? contact;
  if (!recipient) throw new InputError("This run did not come from a contact, so say whom to text.");
  const allowed = [contact ?? "", ...allowTo].map(bareNumber);
  if (allowTo.includes("*") || allowed.includes(bareNumber(recipient))) return normalizePhone(recipient);
  throw new InputError(
    `You may not text ${recipient}. Only this contact, and those in the agent's allowTo, are open to you.`,
  );
}

/** Plain text in parts that fit, and no more of them than the operator will pay for. */
export function toTextMessages(markdown: string, limit: number, maxParts: number): string[] {
  const parts = splitText(toPlainText(markdown), limit).filter((part) => part.trim());
  if (parts.length <= maxParts) return parts;
  const [last = ""] = splitText(parts[maxParts - 1] ?? "", limit - CUT_MARK.length);
  return [...parts.slice(0, maxParts - 1), last + CUT_MARK];
}

const STOP_WORD = /^(stop|stopall|unsubscribe|cancel|end|quit|revoke|optout)$/i;
const START_WORD = /^(start|unstop|yes)$/i;

/** The `cap` of a text message's event. */
export function replyCap({ maxRepliesPerHour: most }: PhoneOptions): NonNullable<InboundEvent["cap"]> {
  const reason = `The contact has had ${most} replies within the hour, the most that trigger.maxRepliesPerHour allows.`;
  return { most, withinMs: HOUR_MS, reason };
}

/**
 * The carrier's rules, and the cap on replies. The provider itself confirms STOP and START, so we stay quiet.
 * `conversation` is also the destination of replies.
 */
export async function screenText(
  text: string,
  conversation: string,
  { agent, options }: Listener<PhoneOptions>,
  context: TriggerContext<PhoneOptions>,
): Promise<{ ignore: string; mute?: { destination: string; muted: boolean } } | undefined> {
  const word = text.trim();
  if (STOP_WORD.test(word)) {
    return {
      ignore: "The contact opted out. Nothing is sent to them until they text START.",
      mute: { destination: conversation, muted: true },
    };
  }
  const [isMuted, recent] = await Promise.all([
    context.isMuted(conversation),
    context.acceptedWithin(agent, conversation, HOUR_MS),
  ]);
  if (isMuted && START_WORD.test(word))
    return { ignore: "The contact opted back in.", mute: { destination: conversation, muted: false } };
  if (isMuted) return { ignore: "The contact has opted out, and has not texted START since." };
  // This spares a flood the lock that `cap` takes. Texts that arrive together pass it, and are stopped there.
  return recent < options.maxRepliesPerHour ? undefined : { ignore: replyCap(options).reason };
}

/** A contact, on one of our numbers. */
export interface PhoneTarget {
  contact: string;
  line: string;
  maxParts?: number;
}

export function phoneDestination({ contact, line }: Pick<PhoneTarget, "contact" | "line">): string {
  return joinKey(" from ", normalizePhone(contact), normalizePhone(line));
}

/** Whether a provider could call this URL. One that it cannot call may make it refuse the whole message. */
export function isReachable(url: string): boolean {
  const { hostname } = new URL(url);
  return (
    hostname.includes(".") &&
    !hostname.includes("_") &&
    !/^(127|10|0|192\.168|172\.(1[6-9]|2\d|3[01]))\./.test(hostname)
  );
}
