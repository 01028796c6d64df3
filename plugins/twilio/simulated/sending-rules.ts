// What Twilio refuses at once. Source for each code: Twilio's error dictionary.

import { refusal } from "./answers.js";

const RECIPIENT = /^((whatsapp:)?\+\d{8,15}|whatsapp:[A-Z]{2}\.\w+)$/;

export function refusalOf(
  form: URLSearchParams,
  { isOwn, isBlocked }: { isOwn: boolean; isBlocked: boolean },
): Response | undefined {
  const [to = "", from = "", body = ""] = ["To", "From", "Body"].map((name) => form.get(name) ?? "");
  const media = form.getAll("MediaUrl");
  const template = form.get("ContentSid");
  if (!RECIPIENT.test(to)) return refusal(400, 21211, "Invalid 'To' Phone Number");
  if (!isOwn) return refusal(400, 21606, "The From number is not yours");
  if (to.startsWith("whatsapp:") !== from.startsWith("whatsapp:"))
    return refusal(400, 21910, "From and To must be of the same channel");
  if (body.length > 1600) return refusal(400, 21617, "The message body exceeds the 1600 character limit");
  if (!body && media.length === 0 && !template) return refusal(400, 21602, "Message body is required");
  if (media.length > 10) return refusal(400, 21623, "Number of media files exceeds allowed limit");
  if (template && !/^HX[0-9a-f]{32}$/.test(template)) return refusal(400, 21655, "The ContentSid is invalid");
  const values = Object.values<unknown>(JSON.parse(form.get("ContentVariables") ?? "{}"));
  if (values.some((value) => typeof value !== "string" || /^$|[\n\t]| {5}/.test(value)))
    return refusal(400, 21656, "The ContentVariables parameter is invalid");
  if (/^https?:\/\/[^/]*_/.test(form.get("StatusCallback") ?? ""))
    return refusal(400, 21609, "The StatusCallback URL is not valid");
  return isBlocked ? refusal(400, 21610, "Attempt to send to unsubscribed recipient") : undefined;
}

/** Whether a text blocks its sender, lifts that, or does neither. Source: Twilio's support articles on opt-out keywords. */
export function blockAfter({ To = "", Body = "", OptOutType }: Record<string, string>): boolean | undefined {
  if (To.startsWith("whatsapp:")) return undefined;
  if (OptOutType) return { STOP: true, START: false }[OptOutType];
  if (/^(stop|stopall|unsubscribe|cancel|end|quit|revoke|optout)$/i.test(Body.trim())) return true;
  const isTollFree = /^\+18(\d)\1\d{7}$/.test(To);
  return (isTollFree ? /^(start|unstop)$/i : /^(start|unstop|yes)$/i).test(Body.trim()) ? false : undefined;
}

/** WhatsApp keeps the first file, and drops the text beside any file but a picture. Source: the Message resource. */
export function shownOnWhatsApp(body: string, media: string[]): { body: string; media: string[] } {
  const [first] = media;
  return { body: !first || /\.(jpe?g|png)($|\?)/i.test(first) ? body : "", media: media.slice(0, 1) };
}
