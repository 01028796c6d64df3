// What a message holds beside its text: a file, a place, an app's card, the message that it replies to.

import {
  alsoInMessage,
  type EnrichContext,
  type Enrichment,
  type FileData,
  type ProviderContext,
  type Variables,
} from "../../src/plugin/index.js";
import { apiUrl, callSendblue } from "./api.js";

interface Message {
  media_url: string;
  location?: { latitude?: number; longitude?: number } | null;
  app_card?: { url?: string } | null;
  reply_to?: { message_handle?: string } | null;
  send_style?: string | null;
}

/** Messages attaches the picture of a link's preview as a file, which nobody meant to send. */
export function isPreviewCard(url: string): boolean {
  return /\.pluginPayloadAttachment($|[?#])/i.test(url);
}

async function quotedText(handle: string, context: ProviderContext): Promise<string> {
  try {
    const path = `v2/messages/${encodeURIComponent(handle)}`;
    const { data } = await callSendblue<{ data: { content?: string } }>(context, path);
    return data.content || "a message without words";
  } catch {
    return "an earlier message, which could not be fetched";
  }
}

export async function enrich(
  { variables }: { variables: Variables },
  context: EnrichContext,
): Promise<Enrichment> {
  const { media_url: url, location, app_card, reply_to, send_style } = variables.event as Message;
  const background = alsoInMessage({
    Location: location ? `latitude ${location.latitude}, longitude ${location.longitude}` : undefined,
    "An app's card": app_card ? String(app_card.url ?? "without a link") : undefined,
    "In reply to": reply_to?.message_handle && (await quotedText(reply_to.message_handle, context)),
    "Sent with the effect": send_style ? String(send_style) : undefined,
  });
  const download = (): Promise<FileData> => context.download(url, { trustedBase: apiUrl(context) });
  return { background, attachments: url && !isPreviewCard(url) ? [{ name: "media", download }] : [] };
}
