import {
  callbackUrl,
  earliestSendTime,
  findByText,
  notingDate,
  type Transport,
} from "../../src/plugin/index.js";
import { callSendblue, type Listed, timeOf } from "./api.js";
import type { SendbluePayload } from "./plan.js";
import { askReport, readReport } from "./reports.js";

export const transport: Transport<SendbluePayload> = {
  async send({ path, body }, context) {
    const media_url = context.fileUrls()[0] ?? body.media_url;
    const isMessage = body.content !== undefined;
    const status_callback = isMessage ? callbackUrl(context, "SENDBLUE_API_URL") : undefined;
    const answer = await callSendblue<{ message_handle?: string }>(context, path, {
      body: { ...body, media_url, status_callback },
      config: context.config,
    });
    return isMessage ? { id: answer.message_handle } : {};
  },

  async find({ body }, context) {
    if (body.content === undefined) return "resend";
    const since = earliestSendTime(context).toISOString();
    const whom: Record<string, string> = body.group_id
      ? { group_id: body.group_id }
      : { number: body.number ?? "" };
    const query = {
      is_outbound: "true",
      ...whom,
      created_at_gte: since,
      order_by: "createdAt",
      order_direction: "desc",
      limit: "100",
    };
    const listing = notingDate(context);
    const { data } = await callSendblue<{ data: Listed[] }>(listing, "v2/messages", {
      query,
      config: context.config,
    });
    const latest = data.map((message) => ({
      id: message.message_handle,
      text: message.content ?? "",
      at: timeOf(message),
    }));
    return findByText(latest, body.content, context, listing.dateHeader);
  },

  readReport,
  askReport,
};
