import {
  callbackUrl,
  findByText,
  notingDate,
  ProviderError,
  type Transport,
} from "../../src/plugin/index.js";
import { twilioClient } from "./api.js";
import type { TwilioPayload } from "./plan.js";
import { askReport, readReport, reportOf } from "./reports.js";

export const transport: Transport<TwilioPayload> = {
  async send({ to, from, body, mediaUrls = [], template }, context) {
    const client = await twilioClient(context, context.config);
    const mediaUrl = [...mediaUrls, ...context.fileUrls()];
    const { sid, status, errorCode } = await client.messages.create({
      to,
      from,
      body: body || undefined,
      statusCallback: callbackUrl(context, "TWILIO_API_URL"),
      ...(mediaUrl.length > 0 && { mediaUrl }),
      ...(template && { contentSid: template.sid, contentVariables: JSON.stringify(template.variables) }),
    });
    const { failure, errorClass } = reportOf(sid, status, errorCode);
    if (failure) throw new ProviderError(failure, "refused", undefined, errorClass ?? "undelivered");
    return { id: sid };
  },

  async find({ to, from, body, template }, context) {
    const listing = notingDate(context);
    const client = await twilioClient(listing, context.config);
    // Without a date filter, which would miss messages that are still queued.
    const latest = await client.messages.list({ to, from, limit: 100 });
    // Only Twilio knows a template's words, so one is known by the values that were put into it.
    const values = Object.values(template?.variables ?? {});
    const wanted = template?.sid ?? body;
    const textOf = (text: string): string =>
      values.length > 0 && values.every((value) => text.includes(value)) ? wanted : text;
    return findByText(
      latest.map(({ sid, body, dateCreated }) => ({ id: sid, text: textOf(body ?? ""), at: dateCreated })),
      wanted,
      context,
      listing.dateHeader,
    );
  },

  readReport,
  askReport,
};
