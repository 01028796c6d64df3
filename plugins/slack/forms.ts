import { z } from "zod";
import {
  formFields,
  type InboundRequest,
  joinKey,
  type Parsed,
  type TriggerContext,
  validate,
} from "../../src/plugin/index.js";
import { isSlacks } from "./api.js";
import { otherInstallation, ownIdentityIfUnnamed } from "./belonging.js";
import { commandOf, hearsEvent, type SlackOptions } from "./options.js";
import type { SlackTarget } from "./place.js";
import { route } from "./route.js";
import { ratingOf, THUMBS } from "./sending/layouts.js";

type Context = TriggerContext<SlackOptions>;

const command = z.object({
  command: z.string(),
  text: z.string().default(""),
  user_id: z.string(),
  channel_id: z.string(),
  team_id: z.string().optional(),
  enterprise_id: z.string().optional(),
  is_enterprise_install: z.string().optional(),
  trigger_id: z.string(),
  response_url: z.url().optional(),
});

function respondWith(body: object): { contentType: string; body: string } {
  return { contentType: "application/json", body: JSON.stringify(body) };
}

function ifSlacks(responseUrl: string | undefined, context: Context): string | undefined {
  return responseUrl && isSlacks(new URL(responseUrl), "hooks.slack.com", context) ? responseUrl : undefined;
}

async function parseCommand(form: z.output<typeof command>, context: Context): Promise<Parsed<SlackTarget>> {
  const { user_id: user, channel_id: channel, response_url: url } = form;
  const about = { name: "slash_command", sender: user, summary: `${form.command} ${form.text}` };
  const unheard = respondWith({ text: "No agent takes this command here." });
  // A command is offered only to the members of a workspace that has installed the app, so theirs is the installation.
  const { team_id, enterprise_id } = form;
  const installations = [
    { team_id, enterprise_id, is_enterprise_install: form.is_enterprise_install === "true" },
  ];
  const unnamed = await ownIdentityIfUnnamed(installations, context);
  if (unnamed) return { ...about, ignore: otherInstallation(installations, unnamed), ack: unheard };

  const isDirect = channel.startsWith("D");
  const namesake = context.listeners.find(
    (listener) =>
      commandOf(listener.agent) === form.command.toLowerCase() && hearsEvent(listener, about.name),
  );
  // An agent may have several triggers, and the one that takes this channel has the say on who is heard there.
  const hasSiblings = context.listeners.filter(({ agent }) => agent === namesake?.agent).length > 1;
  const routed = namesake && !hasSiblings ? namesake : await route(channel, isDirect, context);
  const isNamesakes = typeof routed !== "string" && routed.agent === namesake?.agent;
  const listener = isNamesakes ? routed : (namesake ?? routed);
  if (typeof listener === "string") return { ...about, ignore: listener, ack: unheard };

  const target = {
    channel,
    isDirect,
    responseUrl: ifSlacks(url, context),
    asker: user,
    hasThumbs: listener.options.feedback,
  };
  return {
    agent: listener.agent,
    event: {
      ...about,
      dedupeKeys: [form.trigger_id],
      conversation: isDirect ? channel : joinKey(":", channel, user, "commands"),
      variables: {
        event: {
          type: about.name,
          command: form.command,
          text: form.text || form.command,
          user,
          channel,
          team: form.team_id,
        },
      },
      replyTo: { destination: channel, target, output: "thread_reply" },
    },
    // "in_channel" shows the command itself, so that the answer does not come out of nowhere.
    ack: async (admission) =>
      "ignored" in admission ? unheard : respondWith({ response_type: "in_channel" }),
  };
}

const click = z.object({
  user: z.object({ id: z.string() }),
  channel: z.object({ id: z.string() }).nullish(),
  container: z.object({ channel_id: z.string().optional(), thread_ts: z.string().optional() }).nullish(),
  message: z.object({ thread_ts: z.string().optional() }).nullish(),
  response_url: z.url().optional(),
  actions: z.tuple([z.object({ action_id: z.enum(["approve", "deny", THUMBS]), value: z.string() })]),
});

function placeOfClick(data: z.output<typeof click>, context: Context): SlackTarget | undefined {
  const channel = data.channel?.id ?? data.container?.channel_id;
  if (!channel) return undefined;
  const thread = data.message?.thread_ts ?? data.container?.thread_ts;
  return {
    channel,
    thread,
    isDirect: channel.startsWith("D"),
    responseUrl: ifSlacks(data.response_url, context),
  };
}

function parseClick(payload: unknown, context: Context): Parsed<SlackTarget> {
  const ignored = { ignore: "It is an interaction that the gateway did not ask for.", name: "interaction" };
  const { data } = click.safeParse(payload);
  if (!data) return ignored;
  const [{ action_id, value }] = data.actions;
  if (action_id === THUMBS)
    return { ...ignored, name: "feedback", sender: data.user.id, rating: ratingOf(value) };
  const decision = { code: value, approve: action_id === "approve", target: placeOfClick(data, context) };
  return { ...ignored, sender: data.user.id, decision };
}

/** Slash commands and button clicks arrive as forms. */
export async function parseForm(request: InboundRequest, context: Context): Promise<Parsed<SlackTarget>> {
  const fields = formFields(request.body.toString());
  if (typeof fields.payload === "string") return parseClick(context.parseJson(fields.payload), context);
  return parseCommand(validate(command, fields, "The slash command"), context);
}
