// Which texts stop all messages to a contact, and which allow them again. Each provider and channel has its own words.

import type { Mute, TriggerContext } from "../trigger.js";

/** The words count alone in a message, in any case. */
export interface OptOutWords {
  /** The provider acts on these and answers them, so the gateway says nothing. */
  stop: string[];
  /** The provider passes these on, yet they can mean nothing else. The gateway acts on them and says so. */
  ownStop?: string[];
  start: string[];
}

/** What a provider adds to a message: that it has answered a keyword, or that the sender is on its block list. */
export type OptOutFlag = "stop" | "start" | "help" | "blocked";

export interface Screening {
  /** Set if the text is to start no run. */
  ignore?: string;
  mute?: Mute;
  /** What the contact is to be told. */
  notice?: string;
}

/** Twilio's defaults for long codes, which most SMS providers share. */
export const CARRIER_WORDS: OptOutWords = {
  stop: ["stop", "stopall", "unsubscribe", "cancel", "end", "quit", "revoke", "optout"],
  start: ["start", "unstop", "yes"],
};

const DAY_MS = 86_400_000;
const OPTED_OUT = "The contact opted out. Nothing is sent to them until they text START.";
const STILL_OUT = "The contact has opted out, and has not texted START since.";
const HOW_TO_COME_BACK =
  "You are unsubscribed, and will get no more messages from us. Reply START to come back.";

function asWord(text: string): string {
  return text.trim().toLowerCase().replace(/\s+/g, " ");
}

/** For a listed message, before it is known which channel's words apply. */
export function looksLikeOptOut(text: string | null | undefined): boolean {
  return typeof text === "string" && CARRIER_WORDS.stop.includes(asWord(text).replace(" ", ""));
}

/** Notices go apart from the contact's other messages, which are held back. */
export function noticeDestination(destination: string): string {
  return `${destination} (opt-out)`;
}

export async function screenOptOut(
  { text, destination, flag }: { text: string; destination: string; flag?: OptOutFlag },
  { stop, ownStop = [], start }: OptOutWords,
  context: TriggerContext,
): Promise<Screening> {
  const word = asWord(text);
  const [out, back] = [true, false].map((muted) => ({ destination, muted }));
  if (flag === "help") return { ignore: "The contact asked for help, and the provider has answered." };
  if (flag === "start") return { ignore: "The contact opted back in.", mute: back };
  if (flag === "stop" || stop.includes(word)) return { ignore: OPTED_OUT, mute: out };

  const isMuted = await context.isMuted(destination);
  const isUpToUs = stop.length === 0;
  if (start.includes(word)) {
    // From anyone else it is an ordinary message. It is still noted, in case their STOP is yet to be fetched.
    if (!isMuted) return { mute: back };
    return {
      ignore: "The contact opted back in.",
      mute: back,
      notice: isUpToUs ? "You are subscribed again." : undefined,
    };
  }
  if (!isMuted && flag === "blocked")
    return {
      ignore: "The provider says that the contact has opted out, so it would refuse an answer.",
      mute: out,
    };
  if (!isMuted)
    return ownStop.includes(word) ? { ignore: OPTED_OUT, mute: out, notice: HOW_TO_COME_BACK } : {};
  const needsReminder = isUpToUs && !(await context.sentWithin(noticeDestination(destination), DAY_MS));
  return { ignore: STILL_OUT, notice: needsReminder ? HOW_TO_COME_BACK : undefined };
}
