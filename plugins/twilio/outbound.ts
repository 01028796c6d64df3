import { z } from "zod";
import {
  allowedRecipient,
  DEFAULT_MAX_PARTS,
  type FileData,
  findByText,
  InputError,
  isReachable,
  normalizePhone,
  notingDate,
  type Output,
  type OutputContext,
  type PhoneTarget,
  phoneDestination,
  type Send,
  type Transport,
  toolDefiner,
  toTextMessages,
} from "../../src/plugin/index.js";
import { twilioClient } from "./api.js";
import { readReport } from "./inbound.js";

export interface TwilioPayload {
  to: string;
  from: string;
  body: string;
  mediaUrls?: string[];
}

const BODY_LIMIT = 1600;
const MEDIA_LIMIT_BYTES = 5 * 1024 * 1024;

interface Message {
  text: string;
  to?: string;
  from?: string;
  /** Public URLs, or paths in the workspace. */
  media?: string[];
}

async function plan(
  { text, to: named, from: sender, media = [] }: Message,
  context: OutputContext<PhoneTarget>,
): Promise<Send<TwilioPayload>[]> {
  const { target } = context;
  const givenTo = named ?? target?.contact;
  const givenFrom = sender ?? target?.line ?? context.secret("TWILIO_PHONE_NUMBER");
  if (!givenTo) throw new InputError("This run did not come from a phone, so the output needs config.to.");
  if (!givenFrom)
    throw new InputError("There is no number to send from. Run `swarmlord secret put TWILIO_PHONE_NUMBER`.");
  const to = normalizePhone(givenTo);
  // Both ends of a WhatsApp message carry the prefix, and neither end of an SMS does.
  const from = (/^[a-z]+:/.exec(to)?.[0] ?? "") + normalizePhone(givenFrom).replace(/^[a-z]+:/, "");

  const isUrl = (item: string): boolean => /^https?:\/\//.test(item);
  const files: FileData[] = await Promise.all(
    media.filter((item) => !isUrl(item)).map((path) => context.readFile(path)),
  );
  if (files.reduce((sum, { bytes }) => sum + bytes.length, 0) > MEDIA_LIMIT_BYTES)
    throw new InputError("Twilio takes at most 5 MB of media.");
  const parts = toTextMessages(text, BODY_LIMIT, target?.maxParts ?? DEFAULT_MAX_PARTS);
  if (parts.length === 0 && media.length > 0) parts.push("");
  const destination = phoneDestination({ contact: to, line: from });
  return parts.map((body, index) => {
    const carriesMedia = index === 0 && media.length > 0;
    const payload = { to, from, body, mediaUrls: carriesMedia ? media.filter(isUrl) : undefined };
    return { destination, text: body, payload, files: carriesMedia ? files : undefined };
  });
}

const smsConfig = z.object({
  account_sid: z.string().optional(),
  auth_token: z.string().optional(),
  from: z.string().optional(),
  to: z.string().optional(),
});
const mmsConfig = smsConfig.extend({
  media_url: z.union([z.string(), z.array(z.string()).max(10)]).optional(),
});

function output<Config extends z.output<typeof mmsConfig>>(
  config: z.ZodObject & z.ZodType<Config>,
): Output<Config, PhoneTarget, TwilioPayload> {
  return {
    config,
    plan: (text, { to, from, media_url = [] }, context) =>
      plan({ text, to, from, media: [media_url].flat().filter(Boolean) }, context),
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
      plan(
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
      return plan(
        { text: body, media, to: allowedRecipient(to, context.target?.contact, context.allowTo) },
        context,
      );
    },
  }),
];

export const transport: Transport<TwilioPayload> = {
  async send({ to, from, body, mediaUrls = [] }, context) {
    const client = await twilioClient(context, context.config);
    const mediaUrl = [...mediaUrls, ...context.fileUrls()];
    const reportUrl = context.reportUrl();
    const statusCallback =
      isReachable(reportUrl) || context.setting("TWILIO_API_URL") ? reportUrl : undefined;
    const { sid } = await client.messages.create({
      to,
      from,
      body: body || undefined,
      statusCallback,
      ...(mediaUrl.length > 0 && { mediaUrl }),
    });
    return { id: sid };
  },

  async find({ to, from, body }, context) {
    const listing = notingDate(context);
    const client = await twilioClient(listing, context.config);
    // Without a date filter, which would miss messages that are still queued.
    const latest = await client.messages.list({ to, from, limit: 100 });
    return findByText(
      latest.map(({ sid, body, dateCreated }) => ({ id: sid, text: body ?? "", at: dateCreated })),
      body,
      context,
      listing.dateHeader,
    );
  },

  readReport,
};
