// From a text, files or a template to the messages that Twilio is asked for.

import {
  DEFAULT_MAX_PARTS,
  type FileData,
  InputError,
  normalizePhone,
  type OutputContext,
  type PhoneTarget,
  phoneDestination,
  type Send,
  toPlainText,
  toTextMessages,
} from "../../src/plugin/index.js";
import { WHATSAPP } from "./lines.js";

export interface TwilioPayload {
  to: string;
  from: string;
  body: string;
  mediaUrls?: string[];
  /** An approved template, which is sent in place of `body`. */
  template?: { sid: string; variables: Record<string, string> };
}

type Context = OutputContext<PhoneTarget>;
type Addressed = { to?: string; from?: string };
/** A public URL, or a file of the workspace. */
type Media = string | FileData;

const MB = 1024 * 1024;
const BODY_LIMIT = 1600;
const CAPTION_LIMIT = 1024;

function addressesFor(
  named: Addressed,
  { target, secret }: Context,
): { to: string; from: string; destination: string } {
  const givenTo = named.to ?? target?.contact;
  const givenFrom = named.from ?? target?.line ?? secret("TWILIO_PHONE_NUMBER");
  if (!givenTo) throw new InputError("This run did not come from a phone, so the output needs config.to.");
  if (!givenFrom)
    throw new InputError("There is no number to send from. Run `swarmlord secret put TWILIO_PHONE_NUMBER`.");
  const to = normalizePhone(givenTo);
  // Both ends of a WhatsApp message carry the prefix, and neither end of an SMS does.
  const from = (/^[a-z]+:/.exec(to)?.[0] ?? "") + normalizePhone(givenFrom).replace(/^[a-z]+:/, "");
  const isReply = to === target?.contact && from === target.line;
  return {
    to,
    from,
    destination: (isReply && target.destination) || phoneDestination({ contact: to, line: from }),
  };
}

function isPicture(media: Media): boolean {
  return typeof media === "string"
    ? /\.(jpe?g|png)($|[?#])/i.test(media)
    : /^image\/(jpeg|png)$/.test(media.mediaType);
}

function checkSizes(files: FileData[], isWhatsApp: boolean): void {
  if (!isWhatsApp && files.reduce((sum, { bytes }) => sum + bytes.length, 0) > 5 * MB)
    throw new InputError("Twilio takes at most 5 MB of media.");
  const tooLarge = files.find((file) => file.bytes.length > (isPicture(file) ? 5 : 16) * MB);
  if (tooLarge)
    throw new InputError(
      `${tooLarge.name} is too large. WhatsApp takes 5 MB for a picture, and 16 MB for another file.`,
    );
}

/** WhatsApp keeps one file of a message, and drops the text beside any file but a picture. */
function forWhatsApp(parts: string[], media: Media[]): [body: string, media: Media[]][] {
  const [only = "", ...more] = parts;
  const isCaption =
    more.length === 0 && only.length <= CAPTION_LIMIT && media[0] !== undefined && isPicture(media[0]);
  return [
    ...(isCaption ? [] : parts).map((body): [string, Media[]] => [body, []]),
    ...media.map((item, index): [string, Media[]] => [isCaption && index === 0 ? only : "", [item]]),
  ];
}

function forSms([first, ...rest]: string[], media: Media[]): [body: string, media: Media[]][] {
  if (first === undefined && media.length === 0) return [];
  return [[first ?? "", media], ...rest.map((body): [string, Media[]] => [body, []])];
}

/** `media` holds public URLs, or paths in the workspace. */
export async function planMessage(
  { text, media: named = [], ...addressed }: Addressed & { text: string; media?: string[] },
  context: Context,
): Promise<Send<TwilioPayload>[]> {
  const { to, from, destination } = addressesFor(addressed, context);
  const isWhatsApp = to.startsWith(WHATSAPP);
  const media: Media[] = await Promise.all(
    named.map((item) => (/^https?:\/\//.test(item) ? item : context.readFile(item))),
  );
  const filesOf = (items: Media[]): FileData[] => items.filter((item) => typeof item !== "string");
  checkSizes(filesOf(media), isWhatsApp);
  const maxParts = context.target?.maxParts ?? DEFAULT_MAX_PARTS;
  const parts = toTextMessages(text, BODY_LIMIT, maxParts, { isSms: !to.includes(":") });
  return (isWhatsApp ? forWhatsApp : forSms)(parts, media).map(([body, items]) => {
    const mediaUrls = items.length > 0 ? items.filter((item) => typeof item === "string") : undefined;
    return {
      destination,
      text: body,
      payload: { to, from, body, mediaUrls },
      files: mediaUrls && filesOf(items),
    };
  });
}

/** Without `variables`, the text is the template's first. WhatsApp refuses one that is empty or has a line break. */
export function planTemplate(
  {
    text,
    sid,
    variables,
    ...addressed
  }: Addressed & { text: string; sid: string; variables?: Record<string, string> },
  context: Context,
): Send<TwilioPayload>[] {
  const { to, from, destination } = addressesFor(addressed, context);
  const oneLine = (value: string): string =>
    toTextMessages(toPlainText(value).replace(/\s+/g, " "), CAPTION_LIMIT, 1)[0] ?? "-";
  const entries = Object.entries(variables ?? { 1: text }).map(
    ([name, value]) => [name, oneLine(value)] as const,
  );
  const shown = `[template ${sid}] ${entries.map(([, value]) => value).join(" | ")}`.trim();
  return [
    {
      destination,
      text: shown,
      payload: { to, from, body: "", template: { sid, variables: Object.fromEntries(entries) } },
    },
  ];
}
