import { z } from "zod";
import {
  allowedRecipient,
  DEFAULT_MAX_PARTS,
  earliestSendTime,
  type FileData,
  findByText,
  InputError,
  normalizePhone,
  notingDate,
  type Output,
  type OutputContext,
  type Send,
  type Transport,
  toolDefiner,
  toTextMessages,
} from "../../src/plugin/index.js";
import { callSendblue } from "./api.js";
import { destinationOf, type SendblueTarget } from "./inbound.js";

export interface SendbluePayload {
  path: "send-message" | "send-group-message" | "send-typing-indicator" | "send-reaction" | "mark-read";
  body: Record<string, string | undefined>;
}

type Context = OutputContext<SendblueTarget>;

const CONTENT_LIMIT = 18_995;
const STYLES = [
  "celebration",
  "shooting_star",
  "fireworks",
  "lasers",
  "love",
  "confetti",
  "balloons",
  "spotlight",
  "echo",
  "invisible",
  "gentle",
  "loud",
  "slam",
] as const;

/** Naming the sender of a group message still means the group, so that nobody is answered in private by mistake. */
function recipient(
  { target, secret }: Context,
  named: { to?: string; from?: string; group?: string },
): SendblueTarget {
  const contact = normalizePhone(named.to ?? target?.contact ?? "");
  const isTriggering = contact === target?.contact;
  const group = named.group ?? (isTriggering ? target.group : undefined);
  const line =
    (isTriggering ? target.line : undefined) || named.from || target?.line || secret("SENDBLUE_PHONE_NUMBER");
  if (!contact && !group)
    throw new InputError("This run did not come from a phone, so the output needs config.to.");
  if (!line)
    throw new InputError("There is no line to send from. Run `swarmlord secret put SENDBLUE_PHONE_NUMBER`.");
  return { contact, group, line: normalizePhone(line), maxParts: target?.maxParts };
}

function messages(
  text: string,
  to: SendblueTarget,
  extras: { media_url?: string; send_style?: string; files?: FileData[] },
): Send<SendbluePayload>[] {
  const { files, media_url, send_style } = extras;
  const address = to.group ? { group_id: to.group } : { number: to.contact, send_style };
  return toTextMessages(text, CONTENT_LIMIT, to.maxParts ?? DEFAULT_MAX_PARTS).map((content, index) => ({
    destination: destinationOf(to),
    text: content,
    files: index === 0 ? files : undefined,
    payload: {
      path: to.group ? "send-group-message" : "send-message",
      body: { ...address, from_number: to.line, content, media_url: index === 0 ? media_url : undefined },
    },
  }));
}

const optional = z.string().optional();
const config = z.object({
  api_key: optional,
  api_secret: optional,
  from: optional,
  to: optional,
  group_id: optional,
  media_url: optional,
  send_style: z.enum(STYLES).optional(),
});

const message: Output<z.output<typeof config>, SendblueTarget, SendbluePayload> = {
  config,
  plan: (text, given, context) =>
    messages(text, recipient(context, { ...given, group: given.group_id }), given),
};

export const outputs = { message };

function contactOf({ target }: Context): SendblueTarget {
  if (!target) throw new InputError("This run did not come from Sendblue, so there is no contact.");
  return target;
}

function signal(
  path: SendbluePayload["path"],
  context: Context,
  fields: (target: SendblueTarget) => SendbluePayload["body"],
): Send<SendbluePayload>[] {
  const target = contactOf(context);
  return [
    {
      destination: `${destinationOf(target)} (signals)`,
      text: path,
      payload: { path, body: { from_number: target.line, ...fields(target) } },
    },
  ];
}

function oneToOne({ group, contact }: SendblueTarget): SendbluePayload["body"] {
  if (group) throw new InputError("This does not work in a group.");
  return { number: contact };
}

const tool = toolDefiner<SendblueTarget, SendbluePayload>();
const nothing = z.object({});

export const tools = [
  tool({
    name: "sendblue_reply",
    description: "Replies to the contact or group that you are talking to.",
    scope: "write",
    sends: "message",
    input: z.object({
      content: z.string().min(1),
      mediaUrl: z
        .url({ protocol: /^https?$/ })
        .optional()
        .describe("A public URL that ends in a file extension."),
      path: z.string().optional().describe("A file in /workspace to attach."),
      sendStyle: z.enum(STYLES).optional().describe("An iMessage effect."),
      to: z.string().optional().describe("Only to write to someone else."),
    }),
    async plan({ content, mediaUrl, path, sendStyle, to }, context) {
      const files = path ? [await context.readFile(path)] : undefined;
      const allowed = allowedRecipient(to, context.target?.contact, context.allowTo);
      return messages(content, recipient(context, { to: allowed }), {
        media_url: mediaUrl,
        send_style: sendStyle,
        files,
      });
    },
  }),
  tool({
    name: "sendblue_send_typing_indicator",
    description: "Shows the typing bubble. iMessage only, and not in groups.",
    scope: "write",
    sends: "signal",
    input: nothing,
    plan: (_, context) => signal("send-typing-indicator", context, oneToOne),
  }),
  tool({
    name: "sendblue_send_reaction",
    description: "Puts a tapback on the message that you are answering. iMessage only.",
    scope: "write",
    sends: "signal",
    input: z.object({
      reaction: z.string().min(1).describe("love, like, dislike, laugh, emphasize, question, or one emoji."),
    }),
    plan: ({ reaction }, context) =>
      signal("send-reaction", context, ({ handle }) => ({ message_handle: handle, reaction })),
  }),
  tool({
    name: "sendblue_mark_read",
    description: "Sends a read receipt. iMessage only.",
    scope: "write",
    sends: "signal",
    input: nothing,
    plan: (_, context) => signal("mark-read", context, oneToOne),
  }),
  tool({
    name: "sendblue_evaluate_service",
    description: "Tells whether the contact has iMessage or only SMS.",
    scope: "read",
    input: nothing,
    async read(_, context) {
      const { service } = await callSendblue<{ service: string }>(context, "evaluate-service", {
        query: { number: contactOf(context).contact },
      });
      return { service };
    },
  }),
];

interface Listed {
  message_handle: string;
  content?: string;
  date_sent?: string;
  date_updated?: string;
}

export const transport: Transport<SendbluePayload> = {
  async send({ path, body }, context) {
    const media_url = context.fileUrls()[0] ?? body.media_url;
    const answer = await callSendblue<{ message_handle?: string }>(context, path, {
      body: { ...body, media_url },
      config: context.config,
    });
    return { id: answer.message_handle };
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
    const latest = data.map(({ message_handle, content = "", date_sent, date_updated }) => ({
      id: message_handle,
      text: content,
      at: new Date(date_sent || date_updated || Number.NaN),
    }));
    return findByText(latest, body.content, context, listing.dateHeader);
  },
};
