import { setTimeout as sleep } from "node:timers/promises";
import {
  isOurWebhook,
  jsonRequest,
  type ListedMessage,
  looksLikeOptOut,
  type PolledPhoneOptions,
  type Polling,
  polledLines,
} from "../../src/plugin/index.js";
import { callSendblue, type Listed, timeOf } from "./api.js";
import { hooksOf } from "./setup.js";

/** An account may list 100 times in 10 s. Half of that is left for looking up lost sends, and for other programs. */
const MS_PER_CALL = 200;
const PAGE_SIZE = 100;

export const polling: Polling<PolledPhoneOptions> = {
  msPerCall: MS_PER_CALL,
  polledLines: (context) => polledLines(context, context.secret("SENDBLUE_PHONE_NUMBER")),

  // Every webhook of a line gets every message, so others beside ours take nothing away from it.
  async whyNotOurs(line, context) {
    const hooks = await hooksOf(context, line);
    return hooks.length === 0 || hooks.some(({ url }) => isOurWebhook(url, context.webhookUrl))
      ? undefined
      : `Sendblue's webhooks for ${line} point elsewhere.`;
  },

  async list(line, since, context) {
    const messages: ListedMessage[] = [];
    for (let offset = 0; ; await sleep(MS_PER_CALL)) {
      // Oldest first, so that a message which arrives meanwhile moves no other to another page.
      const query = {
        is_outbound: "false",
        sendblue_number: line,
        created_at_gte: since.toISOString(),
        order_by: "createdAt",
        order_direction: "asc",
        limit: String(PAGE_SIZE),
        offset: String(offset),
      };
      const { data, pagination } = await callSendblue<{ data: Listed[]; pagination?: { hasMore?: boolean } }>(
        context,
        "v2/messages",
        { query },
      );
      for (const message of data.filter(({ is_outbound }) => !is_outbound)) {
        const at = timeOf(message);
        messages.push({
          key: message.message_handle,
          at,
          mayOptOut: looksLikeOptOut(message.content),
          request: () => jsonRequest({ sendblue_number: line, ...message }),
        });
      }
      offset += data.length;
      if (data.length === 0 || !(pagination?.hasMore ?? data.length === PAGE_SIZE)) return messages;
    }
  },
};
