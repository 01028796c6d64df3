import { z } from "zod";
import {
  allowedRecipient,
  InputError,
  normalizePhone,
  type Output,
  type OutputContext,
  type Send,
  toolDefiner,
} from "../../src/plugin/index.js";
import { callSendblue } from "./api.js";
import { destinationOf, planMessages, type SendbluePayload, type SendblueTarget } from "./plan.js";

type Context = OutputContext<SendblueTarget>;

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
  return {
    contact,
    group,
    line: normalizePhone(line),
    maxParts: target?.maxParts,
    isSms: isTriggering && target.isSms,
  };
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
    planMessages(text, recipient(context, { ...given, group: given.group_id }), given),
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
      return planMessages(content, recipient(context, { to: allowed }), {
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
