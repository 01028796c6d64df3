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

interface Media {
  url: string;
  content_type?: string;
}

async function download(url: string, context: ProviderContext): Promise<FileData> {
  const trustedBase = apiUrl(context);
  const isTwilios = new URL(url).origin === new URL(trustedBase).origin;
  const authorization = basicAuth(
    requireSecret(context, "TWILIO_ACCOUNT_SID"),
    requireSecret(context, "TWILIO_AUTH_TOKEN"),
  );
  const once = (): Promise<FileData> =>
    context.download(url, { trustedBase, headers: isTwilios ? { authorization } : undefined });
  for (const ms of isTwilios ? MEDIA_PAUSES_MS : []) {
    try {
      return await once();
    } catch (error) {
      if (
        !(error instanceof ProviderError) ||
        (error.failure === "refused" && error.errorClass !== "not_found")
      )
        throw error;
      await sleep(ms);
    }
  }
  return once();
}

function attachmentOf({ url, content_type }: Media, index: number, context: ProviderContext): Attachment {
  const name = `media-${index + 1}.${content_type?.split(/[/;]/)[1] ?? "bin"}`;
  return {
    name,
    async download() {
      const file = await download(url, context);
      return { ...file, name, mediaType: content_type ?? file.mediaType };
    },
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
  return { background, attachments: media.map((item, index) => attachmentOf(item, index, context)) };
}
