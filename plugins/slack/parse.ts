import {
  type InboundRequest,
  isForm,
  joinKey,
  type Listener,
  type Parsed,
  ProviderError,
  type TriggerContext,
  validate,
} from "../../src/plugin/index.js";
import { otherInstallation, ownIdentityIfUnnamed, personInEvent } from "./belonging.js";
import { botIdentity, botUser, findUser } from "./directory.js";
import { parseForm } from "./forms.js";
import type { SlackOptions } from "./options.js";
import { type Envelope, envelope, message, type SlackMessage } from "./payloads.js";
import { conversationOf, destinationOf, type SlackTarget } from "./place.js";
import { summaryOf } from "./reading/message.js";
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
  return named ?? botUser(context);
}

function carriesBotId({ bot_id, subtype }: SlackMessage): boolean {
  return Boolean(bot_id) || subtype === "bot_message";
}

/** A person's post through an app has that app's `bot_id`, so only their profile can tell it from the app's own. */
async function isPersonThroughApp({ user, subtype }: SlackMessage, context: Context): Promise<boolean> {
  if (!user || subtype === "bot_message") return false;
  try {
    return (await findUser(context, user)).isBot === false;
  } catch (error) {
    // While Slack is only unwell, its retry is better than ignoring a person.
    if (error instanceof ProviderError && error.failure === "refused") return false;
    throw error;
  }
}

const OWN_MESSAGE = "It is the bot's own message.";

function authorFault(event: SlackMessage, body: Envelope, self: string | undefined): string | undefined {
  if ((self && event.user === self) || (event.bot_id && event.app_id && event.app_id === body.api_app_id))
    return OWN_MESSAGE;
  return event.user && SYSTEM_USERS.includes(event.user) ? "It is a notice from Slack itself." : undefined;
}

async function botFault(
  event: SlackMessage,
  { options }: Listener<SlackOptions>,
  context: Context,
): Promise<string | undefined> {
  if (!options.allowBots) return "It was written by a bot. Set trigger.allowBots to hear other bots.";
  // If Slack cannot say who we are, this throws and Slack sends the event again. A guess could start a loop.
  return (await botIdentity(context)).bot_id === event.bot_id ? OWN_MESSAGE : undefined;
}

function isAddressed(event: SlackMessage, { isDirect }: SlackTarget, self: string | undefined): boolean {
  const mentionsBot = self !== undefined && event.text?.includes(`<@${self}>`);
  return Boolean(isDirect || event.type === "app_mention" || mentionsBot);
}

async function attentionFault(
  event: SlackMessage,
  target: SlackTarget,
  self: string | undefined,
  listener: Listener<SlackOptions>,
  context: Context,
): Promise<string | undefined> {
  const listen = listener.options.listen ?? (listener.events?.includes("message") ? "threads" : "joined");
  if (listen === "all" || isAddressed(event, target, self)) return undefined;

  const isReply = Boolean(event.thread_ts) && event.thread_ts !== event.ts;
  if (listen === "threads" && (isReply || event.files?.length)) return undefined;
  if (!isReply)
    return 'It is a channel message that does not mention the bot. Set trigger.listen to "all" to hear these.';
  if (
    (self && event.parent_user_id === self) ||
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
  const summary = summaryOf(event);
  const isDirect = event.channel_type === "im" || channel.startsWith("D");

  const installations = body.authorizations ?? [];
  const [unnamed, listener, named] = await Promise.all([
    ownIdentityIfUnnamed(installations, context),
    route(channel, isDirect, context),
    botUserOf(body, context),
  ]);
  // Slack names just one installation, even where a shared channel has two. A mention says which bot is meant.
  if (unnamed && !(body.is_ext_shared_channel && event.text?.includes(`<@${unnamed.user_id}>`)))
    return { ignore: otherInstallation(installations, unnamed), name, sender, summary };
  const self = unnamed?.user_id ?? named;
  if (typeof listener === "string") return { ignore: listener, name, sender, summary };
  const { agent, options } = listener;
  // On Slack's agent surface each new direct message starts a thread, as a mention in a channel does.
  const thread = event.thread_ts ?? (isDirect && !options.agentView ? undefined : ts);
  const target = {
    channel,
    ts,
    isDirect,
    thread,
    self,
    hasThumbs: options.feedback,
    hearsBots: options.allowBots || undefined,
  };
  const ignored = (ignore: string): Parsed<SlackTarget> => ({ ignore, name, agent, sender, summary });

  const notHeard = authorFault(event, body, self);
  if (notHeard) return ignored(notHeard);
  const notMeant = await attentionFault(event, target, self, listener, context);
  // A message that would be ignored whoever wrote it is not worth a look-up.
  const isFromBot = carriesBotId(event) && Boolean(notMeant || !(await isPersonThroughApp(event, context)));
  const fault = (isFromBot && (await botFault(event, listener, context))) || notMeant;
  if (fault) return ignored(fault);

  return {
    agent,
    event: {
      name,
      sender,
      person: personInEvent(event, body, unnamed),
      isFromBot,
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
        isOverheard: !isAddressed(event, target, self) || undefined,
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
  if (name === "app_context_changed")
    return { ignore: "It only says what someone is looking at, which their next message says too.", name };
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
