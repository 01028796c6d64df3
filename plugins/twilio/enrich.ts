// What a message holds beside its body: files, a place, a button, the message that it quotes.

import { setTimeout as sleep } from "node:timers/promises";
import {
  type Attachment,
  alsoInMessage,
  type EnrichContext,
  type Enrichment,
  type FileData,
  type ProviderContext,
  ProviderError,
  requireSecret,
  type Variables,
} from "../../src/plugin/index.js";
import { apiUrl, basicAuth, twilioClient } from "./api.js";

/** The webhook can come before its media does, which is a 404 for a second or two. */
const MEDIA_PAUSES_MS = [300, 700, 1000, 2000, 2000];

/** A fetched message may lack both at first. */
interface Media {
  url?: string;
  content_type?: string;
}

export async function mediaOf(sid: string, context: ProviderContext): Promise<Required<Media>[]> {
  const client = await twilioClient(context);
  const base = `${apiUrl(context)}/2010-04-01/Accounts/${client.accountSid}/Messages/${sid}/Media`;
  const media = await client.messages(sid).media.list();
  return media.map((item) => ({ url: `${base}/${item.sid}`, content_type: item.contentType }));
}

function isTwilios(url: string, context: ProviderContext): boolean {
  return new URL(url).origin === new URL(apiUrl(context)).origin;
}

async function download(
  { url, content_type }: Media,
  index: number,
  context: ProviderContext,
): Promise<FileData> {
  if (!url) throw new ProviderError("Twilio does not list this file.", "refused", undefined, "not_found");
  const authorization = basicAuth(
    requireSecret(context, "TWILIO_ACCOUNT_SID"),
    requireSecret(context, "TWILIO_AUTH_TOKEN"),
  );
  const headers = isTwilios(url, context) ? { authorization } : undefined;
  const file = await context.download(url, { trustedBase: apiUrl(context), headers });
  return { ...file, name: nameOf({ content_type }, index), mediaType: content_type ?? file.mediaType };
}

function nameOf({ content_type }: Media, index: number): string {
  return `media-${index + 1}.${content_type?.split(/[/;]/)[1] ?? "bin"}`;
}

function attachmentOf(sid: string, given: Media, index: number, context: ProviderContext): Attachment {
  const once = async (): Promise<FileData> =>
    download(given.url ? given : ((await mediaOf(sid, context))[index] ?? {}), index, context);
  const patiently = async (): Promise<FileData> => {
    for (const ms of MEDIA_PAUSES_MS) {
      try {
        return await once();
      } catch (error) {
        const mayPass =
          error instanceof ProviderError && (error.failure !== "refused" || error.errorClass === "not_found");
        if (!mayPass) throw error;
        await sleep(ms);
      }
    }
    return once();
  };
  return {
    name: nameOf(given, index),
    download: () => (!given.url || isTwilios(given.url, context) ? patiently() : once()),
  };
}

async function quotedText(sid: string, context: ProviderContext): Promise<string> {
  try {
    return (await (await twilioClient(context)).messages(sid).fetch()).body || "a message without words";
  } catch {
    return "an earlier message, which could not be fetched";
  }
}

export async function enrich(
  { variables }: { variables: Variables },
  context: EnrichContext,
): Promise<Enrichment> {
  const { media, ...form } = variables.event as { media: Media[] } & Record<string, unknown>;
  const field = (...names: string[]): string =>
    [...new Set(names.map((name) => String(form[name] ?? "")))].filter(Boolean).join(", ");
  const quoted = field("OriginalRepliedMessageSid");
  const background = alsoInMessage({
    Location: field("Latitude") && `latitude ${field("Latitude")}, longitude ${field("Longitude")}`,
    Place: field("Label", "Address"),
    "Button pressed": field("ButtonText", "ButtonPayload"),
    "Chosen from a list": field("ListTitle", "ListId"),
    "Form sent": field("InteractiveData", "FlowData"),
    "In reply to": quoted && (await quotedText(quoted, context)),
    Forwarded: [form.Forwarded, form.FrequentlyForwarded].includes("true") && "yes, so someone else wrote it",
    "Came from this advertisement": field("ReferralHeadline", "ReferralBody", "ReferralSourceUrl"),
  });
  return {
    background,
    attachments: media.map((item, index) => attachmentOf(field("MessageSid"), item, index, context)),
  };
}
