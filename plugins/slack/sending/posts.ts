// Posts and edits messages. A slash command can be used where the bot is not a member, and so may not post. Its answer
// then goes through the command's `response_url`, and once that has run out, to the person directly.

import {
  failureOfStatus,
  type ProviderContext,
  ProviderError,
  type Receipt,
  retryAfterIn,
  scrubbed,
} from "../../../src/plugin/index.js";
import { callSlack, isSlackError, SlackApiError } from "../api.js";
import type { SlackTarget } from "../place.js";
import { forEdit, type Layout, plainLayout, richLayout } from "./layouts.js";
import type { Context, Payload, Staged } from "./sends.js";

const BLOCKS_REFUSED = ["invalid_blocks", "msg_blocks_too_long"];
const NOT_A_MEMBER = ["not_in_channel", "channel_not_found"];
/** A `response_url` takes five messages, for 30 minutes. */
const SPENT_URL = /\b(used_url|expired_url)\b/;

function isRefusal(error: unknown): boolean {
  return error instanceof ProviderError && error.failure === "refused";
}

async function respond(url: string, message: object, context: Context): Promise<Receipt> {
  const response = await context.fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json" },
    // Without this, a response to a click would take the place of the message that was clicked.
    body: JSON.stringify({ ...message, replace_original: false }),
  });
  const answer = scrubbed(context, await response.text()).slice(0, 100);
  const [spent] = SPENT_URL.exec(answer) ?? [];
  if (spent) throw new SlackApiError(spent);
  if (response.ok && !/"ok":\s*false/.test(answer)) return {};
  throw new ProviderError(
    `Slack answered a response with HTTP ${response.status} (${answer}).`,
    failureOfStatus(response.status),
    retryAfterIn(response),
  );
}

async function postTo(channel: string, payload: Payload<"post">, context: Context): Promise<Receipt> {
  // A dot in event_type would make Slack drop the metadata, by which `find` knows this message.
  const metadata = { event_type: "swarmlord_delivery", event_payload: { id: context.deliveryId } };
  const postAs = async (layout: Layout): Promise<Receipt> => {
    const message = { channel, thread_ts: payload.thread, metadata, ...layout };
    const posted = await callSlack(context, (slack) => slack.chat.postMessage(message), context.config);
    return { id: posted.ts, details: { channel: posted.channel ?? channel, ts: posted.ts } };
  };
  return postAs(richLayout(payload, context)).catch((error: unknown) => {
    // Slack expands Markdown into blocks and may find them too many. The plain form always fits.
    if (isSlackError(error, BLOCKS_REFUSED)) return postAs(plainLayout(payload));
    throw error;
  });
}

async function checkReadable(channel: string, context: ProviderContext): Promise<void> {
  await callSlack(context, (slack) => slack.conversations.history({ channel, limit: 1 }));
}

/** Asked before a command is answered, since a refusal of the post could be lost, and the answer with it. */
export function isOutside(channel: string, context: ProviderContext): Promise<boolean> {
  return checkReadable(channel, context).then(
    () => false,
    (error: unknown) => {
      if (!isRefusal(error)) throw error;
      return isSlackError(error, NOT_A_MEMBER);
    },
  );
}

export async function post(
  payload: Payload<"post">,
  { channel, isOutside }: Staged,
  context: Context,
): Promise<Receipt> {
  const { responseUrl, asker } = payload;
  if (!responseUrl) return postTo(channel, payload, context);
  try {
    if (!isOutside) return await postTo(channel, payload, context);
  } catch (error) {
    if (!isSlackError(error, NOT_A_MEMBER)) throw error;
  }
  try {
    return await respond(responseUrl, { response_type: "in_channel", ...plainLayout(payload) }, context);
  } catch (error) {
    if (!asker || !isRefusal(error)) throw error;
    return postTo(asker, { ...payload, thread: undefined }, context);
  }
}

export async function postPrivately(
  { thread, user, text, responseUrl }: Payload<"private">,
  channel: string,
  context: Context,
): Promise<Receipt> {
  try {
    await callSlack(context, (slack) => slack.chat.postEphemeral({ channel, thread_ts: thread, user, text }));
    return {};
  } catch (error) {
    if (!responseUrl || !isRefusal(error)) throw error;
    return respond(responseUrl, { response_type: "ephemeral", text }, context);
  }
}

/** A response cannot be edited, so a command's answer is streamed only where the bot is a member. */
export async function canStream(
  { channel, responseUrl }: SlackTarget,
  context: ProviderContext,
): Promise<boolean> {
  if (!responseUrl) return true;
  return checkReadable(channel, context).then(
    () => true,
    () => false,
  );
}

/** Makes a post match the payload, or with null removes it. */
export async function revisePost(
  { id: ts, details }: Receipt,
  payload: Payload<"post"> | null,
  context: Context,
): Promise<void> {
  const channel = String(details?.channel ?? context.staged?.channel);
  const remove = async (): Promise<void> => {
    if (!ts) return;
    await callSlack(context, (slack) => slack.chat.delete({ channel, ts }), context.config).catch(
      (error: unknown) => {
        if (!isSlackError(error, ["message_not_found"])) throw error;
      },
    );
  };
  if (!payload) return remove();
  try {
    if (!ts) throw new ProviderError("A response to a command cannot be edited.", "refused");
    const edit = { channel, ts, ...forEdit(richLayout(payload, context)) };
    await callSlack(context, (slack) => slack.chat.update(edit), context.config);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    // A draft stays as it is. Posting each one anew would notify the thread again and again.
    if (context.role === "draft") return;
    // It will be posted anew, so the half-written one should go.
    await remove().catch(() => {});
    throw error;
  }
}
