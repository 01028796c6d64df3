import { z } from "zod";
import {
  allowedRecipient,
  InputError,
  type Output,
  type PhoneTarget,
  toolDefiner,
} from "../../src/plugin/index.js";
import { planMessage, planTemplate, type TwilioPayload } from "./plan.js";

const smsConfig = z.object({
  account_sid: z.string().optional(),
  auth_token: z.string().optional(),
  from: z.string().optional(),
  to: z.string().optional(),
  content_sid: z.string().optional(),
  content_variables: z.record(z.string(), z.string()).optional(),
});
const mmsConfig = smsConfig.extend({
  media_url: z.union([z.string(), z.array(z.string()).max(10)]).optional(),
});

function output<Config extends z.output<typeof mmsConfig>>(
  config: z.ZodObject & z.ZodType<Config>,
): Output<Config, PhoneTarget, TwilioPayload> {
  return {
    config,
    plan: (text, { to, from, media_url = [], content_sid: sid, content_variables: variables }, context) =>
      sid
        ? planTemplate({ text, to, from, sid, variables }, context)
        : planMessage({ text, to, from, media: [media_url].flat().filter(Boolean) }, context),
  };
}

export const outputs = { sms: output(smsConfig), mms: output(mmsConfig) };

const tool = toolDefiner<PhoneTarget, TwilioPayload>();
const to = z.string().optional().describe("Default: the contact that you are talking to.");

export const tools = [
  tool({
    name: "twilio_send_sms",
    description: "Sends a text message.",
    scope: "write",
    sends: "message",
    input: z.object({ body: z.string().min(1), to }),
    plan: (input, context) =>
      planMessage(
        { text: input.body, to: allowedRecipient(input.to, context.target?.contact, context.allowTo) },
        context,
      ),
  }),
  tool({
    name: "twilio_send_mms",
    description: "Sends a picture or another file, with optional text.",
    scope: "files",
    alsoDoes: ["twilio_send_sms"],
    sends: "message",
    input: z.object({
      body: z.string().default(""),
      mediaUrl: z
        .url({ protocol: /^https?$/ })
        .optional()
        .describe("A public URL."),
      path: z.string().optional().describe("A file in /workspace."),
      to,
    }),
    plan({ body, mediaUrl, path, to }, context) {
      const media = [mediaUrl, path].filter((item) => item !== undefined);
      if (media.length === 0) throw new InputError("Give mediaUrl or path.");
      return planMessage(
        { text: body, media, to: allowedRecipient(to, context.target?.contact, context.allowTo) },
        context,
      );
    },
  }),
];
