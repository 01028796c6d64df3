// Makes each kind of send, and finds one whose response was lost.

import {
  earliestSendTime,
  ProviderError,
  type Receipt,
  sinceFirstAttempt,
  type Transport,
  whileRecent,
} from "../../../src/plugin/index.js";
import { callSlack, isSlackError } from "../api.js";
import { channelId, conversationWith } from "../directory.js";
import { messagesIn, type PostedMessage } from "../reading/history.js";
import { isOutside, post, postPrivately, revisePost } from "./posts.js";
import type { Context, Payload, SlackPayload, Staged } from "./sends.js";
import { awaitUpload, receiptOfUpload, share, stateOfUpload, uploadBytes } from "./uploads.js";

/** An upload that has not appeared by then was never completed. */
const LONGEST_SHARING_MS = 60_000;

async function react({ ts, name }: Payload<"reaction">, channel: string, context: Context): Promise<Receipt> {
  await callSlack(context, (slack) => slack.reactions.add({ channel, timestamp: ts, name })).catch(
    (error: unknown) => {
      if (!isSlackError(error, ["already_reacted"])) throw error;
    },
  );
  return {};
}

function isOurs({ metadata, files }: PostedMessage, { deliveryId, staged }: Context): boolean {
  const { id } = (metadata?.event_payload ?? {}) as { id?: unknown };
  return id === deliveryId || (files?.some((file) => staged?.fileIds.includes(file.id ?? "")) ?? false);
}

async function findMessage(
  { thread }: SlackPayload,
  context: Context,
  place = (context.staged as Staged).channel,
): Promise<Receipt | undefined> {
  const { token } = context.config;
  const channel = await conversationWith(context, place, { token });
  const oldest = (earliestSendTime(context).getTime() / 1000).toFixed(6);
  const candidates = thread
    ? messagesIn(context, { channel, thread }, { token, oldest })
    : whileRecent(messagesIn(context, { channel }, { token }), ({ ts }) => Number(ts) * 1000, context);
  for await (const posted of candidates) {
    if (isOurs(posted, context)) return { id: posted.ts, details: { channel, ts: posted.ts } };
  }
  return undefined;
}

/** Outside its channels the bot answers through a response URL, which cannot be asked, or else in the asker's DM. */
async function findPost(payload: Payload<"post">, context: Context): Promise<Receipt | "resend"> {
  if (!context.staged?.isOutside) return (await findMessage(payload, context)) ?? "resend";
  const found =
    payload.asker && (await findMessage({ ...payload, thread: undefined }, context, payload.asker));
  if (found) return found;
  throw new ProviderError("Slack cannot be asked whether the response to a command arrived.", "refused");
}

async function findUpload(payload: SlackPayload, context: Context): Promise<Receipt | "resend"> {
  const state = await stateOfUpload(context);
  if (state === "shown" || (await findMessage(payload, context)))
    return receiptOfUpload(context.staged as Staged);
  if (state === "missing" || sinceFirstAttempt(context) > LONGEST_SHARING_MS) return "resend";
  throw new ProviderError("Slack may still be processing the file.", "unavailable");
}

export const transport: Transport<SlackPayload, Staged> = {
  /** Uploaded files stay invisible until they are shared, so this can be repeated. */
  async stage(payload, context) {
    const named = await channelId(context, payload.channel, context.config);
    // A post alone takes a user's id, so an app that may not open DMs can still make one.
    const channel = payload.kind === "post" ? named : await conversationWith(context, named, context.config);
    const fileIds: string[] = [];
    for (const file of await context.files()) fileIds.push(await uploadBytes(context, file));
    const isResponse = payload.kind === "post" && payload.responseUrl && (await isOutside(channel, context));
    return { channel, fileIds, ...(isResponse && { isOutside: true }) };
  },

  send(payload, context) {
    const staged = context.staged as Staged;
    switch (payload.kind) {
      case "post":
        return post(payload, staged, context);
      case "private":
        return postPrivately(payload, staged.channel, context);
      case "upload":
        return share(payload, staged, context);
      case "reaction":
        return react(payload, staged.channel, context);
    }
  },

  showsLate: ({ kind }) => kind === "upload",
  awaitShown: (payload, context) =>
    awaitUpload(context, async () => (await findMessage(payload, context)) !== undefined),

  // Edits, and not chat.startStream: a stream takes no metadata when it starts, so a lost response could not be found.
  revise: (sent, payload, context) => revisePost(sent, payload?.kind === "post" ? payload : null, context),

  async find(payload, context) {
    if (payload.kind === "upload") return findUpload(payload, context);
    // A second reaction changes nothing, and a private notice is gone at the person's next reload.
    return payload.kind === "post" ? findPost(payload, context) : "resend";
  },
};
