import {
  type InboundRequest,
  isForm,
  joinKey,
  type Listener,
  type Parsed,
  type TriggerContext,
  validate,
} from "../../src/plugin/index.js";
import { botIdentity } from "./directory.js";
import { parseForm } from "./forms.js";
import type { SlackOptions } from "./options.js";
import { type Envelope, envelope, message, type SlackMessage } from "./payloads.js";
import { conversationOf, destinationOf, type SlackTarget } from "./place.js";
import { route } from "./route.js";

type Context = TriggerContext<SlackOptions>;

/** The subtypes that carry someone's words. The others are housekeeping. */
const SPOKEN_SUBTYPES = ["file_share", "thread_broadcast", "me_message", "bot_message"];
export const URL_VERIFIED = "url_verified";
const SYSTEM_USERS = ["USLACK", "USLACKBOT"];
const HOUSEKEEPING: Record<string, string> = {
  message_changed: "It is an edit or a link preview of an earlier message, not a new one.",
  message_deleted: "It only says that a message was deleted.",
};

/** The envelope usually names the bot, which spares a call to Slack before the ack. */
async function botUserOf(body: Envelope, context: Context): Promise<string | undefined> {
  const named = body.authorizations?.find(({ is_bot }) => is_bot)?.user_id;
  return named ?? (await botIdentity(context).catch(() => undefined))?.user_id;
}

function isFromBot({ bot_id, subtype }: SlackMessage): boolean {
  return Boolean(bot_id) || subtype === "bot_message";
}

async function authorFault(
  event: SlackMessage,
  body: Envelope,
  botUser: string | undefined,
  { options }: Listener<SlackOptions>,
  context: Context,
): Promise<string | undefined> {
  const own = "It is the bot's own message.";
  if (
    (botUser && event.user === botUser) ||
    (event.bot_id && event.app_id && event.app_id === body.api_app_id)
  )
    return own;
  if (event.user && SYSTEM_USERS.includes(event.user)) return "It is a notice from Slack itself.";
  if (!isFromBot(event)) return undefined;
  if (!options.allowBots) return "It was written by a bot. Set trigger.allowBots to hear other bots.";
  // If Slack cannot say who we are, this throws and Slack sends the event again. A guess could start a loop.
  return (await botIdentity(context)).bot_id === event.bot_id ? own : undefined;
}

function isAddressed(event: SlackMessage, { isDirect }: SlackTarget, botUser: string | undefined): boolean {
  const mentionsBot = botUser !== undefined && event.text?.includes(`<@${botUser}>`);
  return Boolean(isDirect || event.type === "app_mention" || mentionsBot);
}

async function attentionFault(
  event: SlackMessage,
  target: SlackTarget,
  botUser: string | undefined,
  listener: Listener<SlackOptions>,
  context: Context,
): Promise<string | undefined> {
  const listen = listener.options.listen ?? (listener.events?.includes("message") ? "threads" : "joined");
  if (listen === "all" || isAddressed(event, target, botUser)) return undefined;

  const isReply = Boolean(event.thread_ts) && event.thread_ts !== event.ts;
  if (listen === "threads" && (isReply || event.files?.length)) return undefined;
  if (!isReply)
    return 'It is a channel message that does not mention the bot. Set trigger.listen to "all" to hear these.';
  if (
    (botUser && event.parent_user_id === botUser) ||
    (await context.hasJoined(listener.agent, conversationOf(target)))
  )
    return undefined;
  return 'It is in a thread that the bot has not joined, and does not mention it. Set trigger.listen to "threads" to hear these.';
}

async function parseMessage(
  event: SlackMessage,
  body: Envelope,
  context: Context,
): Promise<Parsed<SlackTarget>> {
  const { type: name, channel, ts } = event;
  const sender = event.user ?? event.bot_id ?? "unknown";
  const summary = event.text || event.files?.map((file) => file.name).join(", ") || "";
  const isDirect = event.channel_type === "im" || channel.startsWith("D");
  const target = { channel, ts, isDirect, thread: event.thread_ts ?? (isDirect ? undefined : ts) };

  const [listener, botUser] = await Promise.all([
    route(channel, isDirect, context),
    botUserOf(body, context),
  ]);
  if (typeof listener === "string") return { ignore: listener, name, sender, summary };
  const { agent } = listener;
  const ignore =
    (await authorFault(event, body, botUser, listener, context)) ??
    (await attentionFault(event, target, botUser, listener, context));
  if (ignore) return { ignore, name, agent, sender, summary };

  return {
    agent,
    event: {
      name,
      sender,
      isFromBot: isFromBot(event),
      isAnonymous: !event.user && !event.bot_id,
      summary,
      // One message can arrive as both kinds of event, and many times, each with a new event_id.
      dedupeKeys: [joinKey(":", channel, ts)],
      conversation: conversationOf(target),
      variables: { event: { team: body.team_id, ...event } },
      replyTo: {
        destination: destinationOf(target, target),
        target,
        output: "thread_reply",
        isOverheard: !isAddressed(event, target, botUser) || undefined,
      },
    },
  };
}

export async function parse(request: InboundRequest, context: Context): Promise<Parsed<SlackTarget>> {
  if (isForm(request)) return parseForm(request, context);
  const body = validate(envelope, context.parseJson(request.body.toString()), "The Slack event");
  if (body.type === "url_verification") {
    const ack = { contentType: "application/json", body: JSON.stringify({ challenge: body.challenge }) };
    return {
      ignore: "Slack checked the request URL, and got its challenge back.",
      name: body.type,
      ack,
      note: URL_VERIFIED,
    };
  }
  if (body.type === "app_rate_limited") {
    return {
      ignore: "Slack is dropping this app's events, because it passed 30,000 an hour.",
      name: body.type,
    };
  }
  const { type: name = body.type, subtype } = body.event ?? {};
  if (name !== "message" && name !== "app_mention")
    return { ignore: `Agents answer messages and mentions, and this is ${name}.`, name };
  if (subtype && !SPOKEN_SUBTYPES.includes(subtype)) {
    return {
      ignore: HOUSEKEEPING[subtype] ?? `It is a ${subtype} notice, not something that a person wrote.`,
      name,
    };
  }
  return parseMessage(validate(message, body.event, "The Slack message"), body, context);
}
