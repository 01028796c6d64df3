import type {
  ChatPostMessageArguments,
  FilesCompleteUploadExternalArguments,
  KnownBlock,
} from "@slack/web-api";
import {
  earliestSendTime,
  type FileData,
  failureOfStatus,
  ProviderError,
  type Receipt,
  type SendContext,
  scrubbed,
  splitText,
  type Transport,
  toMrkdwn,
  whileRecent,
} from "../../src/plugin/index.js";
import { callSlack, SlackApiError } from "./api.js";
import { channelId } from "./directory.js";

import { messagesIn, type PostedMessage } from "./read.js";
import type { SlackPayload } from "./sends.js";

interface Staged {
  channel: string;
  fileIds: string[];
}

type Context = SendContext<Staged>;
type Payload<Kind> = Extract<SlackPayload, { kind: Kind }>;

const BLOCKS_REFUSED = ["invalid_blocks", "msg_blocks_too_long"];
const NOT_A_MEMBER = ["not_in_channel", "channel_not_found"];
/** The most `text` that an edit takes. The block carries the rest. */
const EDIT_TEXT_LIMIT = 4000;

async function uploadBytes(context: Context, { name, bytes }: FileData): Promise<string> {
  const slot = await callSlack(
    context,
    (slack) => slack.files.getUploadURLExternal({ filename: name, length: bytes.length }),
    context.config,
  );
  const response = await context.fetch(slot.upload_url ?? "", { method: "POST", body: Buffer.from(bytes) });
  await response.body?.cancel();
  if (!response.ok)
    throw new ProviderError(`Slack answered the upload with HTTP ${response.status}.`, "unavailable");
  return slot.file_id ?? "";
}

function buttons(value: string): KnownBlock {
  const button = (action_id: string, text: string, style: "primary" | "danger") => ({
    type: "button" as const,
    action_id,
    value,
    style,
    text: { type: "plain_text" as const, text },
  });
  return {
    type: "actions",
    elements: [button("approve", "Approve", "primary"), button("deny", "Deny", "danger")],
  };
}

async function respond(url: string, text: string, context: Context): Promise<Receipt> {
  const body = JSON.stringify({ response_type: "in_channel", text });
  const response = await context.fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body,
  });
  const answer = await response.text();
  if (response.ok) return {};
  throw new ProviderError(
    `Slack answered the command's response with HTTP ${response.status} (${scrubbed(context, answer).slice(0, 100)}).`,
    failureOfStatus(response.status),
  );
}

async function post(
  { thread, markdown, responseUrl, approvalCode }: Payload<"post">,
  channel: string,
  context: Context,
): Promise<Receipt> {
  // A dot in event_type would make Slack drop the metadata, by which `find` knows this message.
  const metadata = { event_type: "swarmlord_delivery", event_payload: { id: context.deliveryId } };
  const plain = { channel, thread_ts: thread, text: toMrkdwn(markdown), metadata };
  const postMessage = async (message: ChatPostMessageArguments): Promise<Receipt> => {
    const { ts } = await callSlack(context, (slack) => slack.chat.postMessage(message), context.config);
    return { id: ts, details: { channel, ts } };
  };
  try {
    return await postMessage({
      ...plain,
      blocks: [{ type: "markdown", text: markdown }, ...(approvalCode ? [buttons(approvalCode)] : [])],
    });
  } catch (error) {
    // Slack expands Markdown into blocks and may find them too many. The plain form always fits.
    if (error instanceof SlackApiError && BLOCKS_REFUSED.includes(error.code)) return postMessage(plain);
    if (error instanceof SlackApiError && NOT_A_MEMBER.includes(error.code) && responseUrl)
      return respond(responseUrl, plain.text, context);
    throw error;
  }
}

async function share(
  { thread, title, comment }: Payload<"upload">,
  { channel, fileIds }: Staged,
  context: Context,
): Promise<Receipt> {
  const files = fileIds.map((id) => ({ id, title }));
  const upload = {
    files,
    channel_id: channel,
    thread_ts: thread,
    initial_comment: comment,
  } as FilesCompleteUploadExternalArguments;
  await callSlack(context, (slack) => slack.files.completeUploadExternal(upload), context.config);
  return { id: fileIds[0], details: { channel, file_ids: fileIds } };
}

async function react({ ts, name }: Payload<"reaction">, channel: string, context: Context): Promise<Receipt> {
  await callSlack(context, (slack) => slack.reactions.add({ channel, timestamp: ts, name })).catch(
    (error: unknown) => {
      if (!(error instanceof SlackApiError && error.code === "already_reacted")) throw error;
    },
  );
  return {};
}

function isOurs({ metadata, files }: PostedMessage, { deliveryId, staged }: Context): boolean {
  const { id } = (metadata?.event_payload ?? {}) as { id?: unknown };
  return id === deliveryId || (files?.some((file) => staged?.fileIds.includes(file.id ?? "")) ?? false);
}

export const transport: Transport<SlackPayload, Staged> = {
  /** Uploaded files stay invisible until they are shared, so this can be repeated. */
  async stage(payload, context) {
    const channel = await channelId(context, payload.channel, context.config);
    const fileIds: string[] = [];
    for (const file of await context.files()) fileIds.push(await uploadBytes(context, file));
    return { channel, fileIds };
  },

  send(payload, context) {
    const staged = context.staged as Staged;
    if (payload.kind === "upload") return share(payload, staged, context);
    return payload.kind === "post"
      ? post(payload, staged.channel, context)
      : react(payload, staged.channel, context);
  },

  // Edits, and not chat.startStream: a stream takes no metadata when it starts, so a lost response could not be found.
  async revise({ id: ts = "" }, payload, context) {
    const { channel } = context.staged as Staged;
    const remove = (): Promise<unknown> =>
      callSlack(context, (slack) => slack.chat.delete({ channel, ts }), context.config).catch(
        (error: unknown) => {
          if (!(error instanceof SlackApiError && error.code === "message_not_found")) throw error;
        },
      );
    if (payload?.kind !== "post") return void (await remove());
    const [text] = splitText(toMrkdwn(payload.markdown), EDIT_TEXT_LIMIT);
    try {
      await callSlack(
        context,
        (slack) =>
          slack.chat.update({ channel, ts, text, blocks: [{ type: "markdown", text: payload.markdown }] }),
        context.config,
      );
    } catch (error) {
      // It will be posted anew, so the half-written one should go.
      if (error instanceof ProviderError && error.failure === "refused") await remove().catch(() => {});
      throw error;
    }
  },

  async find({ kind, thread }, context) {
    if (kind === "reaction") return "resend";
    const { channel } = context.staged as Staged;
    const { token } = context.config;
    const oldest = (earliestSendTime(context).getTime() / 1000).toFixed(6);
    const candidates = thread
      ? messagesIn(context, { channel, thread }, { token, oldest })
      : whileRecent(messagesIn(context, { channel }, { token }), ({ ts }) => Number(ts) * 1000, context);
    for await (const posted of candidates) {
      if (isOurs(posted, context)) return { id: posted.ts, details: { channel, ts: posted.ts } };
    }
    return "resend";
  },
};
