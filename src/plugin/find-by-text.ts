import { CLOCK_MARGIN_MS, providerTime, sinceFirstAttempt, WIDEST_SKEW_MS } from "./clocks.js";
import type { Receipt, SendContext } from "./transport.js";

/** A `Date` header and a message's time are both in whole seconds. */
const ROUNDING_MS = 2000;

/** What is left of a text whose quotes, dashes or accents a provider has replaced to fit an SMS. */
function lettersOf(text: string): string {
  return text.normalize("NFD").replace(/[^\p{L}\p{N}]/gu, "");
}

/**
 * Finds a lost send among a contact's latest messages, for providers that cannot carry an id of ours. `dateHeader` is
 * the `Date` of the response that listed them, by which our attempt is placed on the provider's clock. A message
 * without a time is taken to be new.
 */
export async function findByText(
  latest: { id: string; text: string; at?: Date }[],
  text: string,
  context: SendContext,
  dateHeader?: string | null,
): Promise<Receipt | "resend" | "unknown"> {
  const now = providerTime(context, dateHeader);
  const attemptedAt = now - sinceFirstAttempt(context);
  const earliest = attemptedAt - (dateHeader ? ROUNDING_MS : CLOCK_MARGIN_MS);
  const possible = latest
    .map(({ at, ...message }) => ({ ...message, time: at?.getTime() || now }))
    .filter(({ time }) => time >= attemptedAt - WIDEST_SKEW_MS);
  const accountedFor = await context.knownIds(possible.map(({ id }) => id));
  const others = possible.filter(({ id }) => !accountedFor.includes(id));
  const recent = others.filter(({ time }) => time >= earliest);
  // Trial accounts put a notice before the text.
  const found = recent.find(
    (message) => message.time <= now + CLOCK_MARGIN_MS && message.text.trim().endsWith(text.trim()),
  );
  if (found) return { id: found.id };

  // An unexplained message could be ours, reworded by the provider. So could an older one with our words, since the
  // header may be a proxy's, from another clock than the one that dated the messages.
  const letters = lettersOf(text);
  const hasOurWords = (other: string): boolean =>
    letters ? lettersOf(other).endsWith(letters) : other.trim() === text.trim();
  return recent.length > 0 || others.some((message) => hasOurWords(message.text)) ? "unknown" : "resend";
}
