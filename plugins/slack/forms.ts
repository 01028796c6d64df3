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
import type { SlackOptions } from "./options.js";
import type { SlackTarget } from "./place.js";
import { route } from "./route.js";

type Context = TriggerContext<SlackOptions>;

const command = z.object({
  command: z.string(),
  text: z.string().default(""),
  user_id: z.string(),
  channel_id: z.string(),
  team_id: z.string().optional(),
  trigger_id: z.string(),
  response_url: z.url().optional(),
});

function respondWith(body: object): { contentType: string; body: string } {
  return { contentType: "application/json", body: JSON.stringify(body) };
}

async function parseCommand(form: z.output<typeof command>, context: Context): Promise<Parsed<SlackTarget>> {
  const { user_id: user, channel_id: channel, response_url: url } = form;
  const about = { name: "slash_command", sender: user, summary: `${form.command} ${form.text}` };
  const unheard = respondWith({ text: "No agent takes this command here." });
  const isDirect = channel.startsWith("D");
  const listener = await route(channel, isDirect, context);
  if (typeof listener === "string") return { ...about, ignore: listener, ack: unheard };

  const responseUrl = url && isSlacks(new URL(url), "hooks.slack.com", context) ? url : undefined;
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
      replyTo: { destination: channel, target: { channel, isDirect, responseUrl }, output: "thread_reply" },
    },
    // "in_channel" shows the command itself, so that the answer does not come out of nowhere.
    ack: async (admission) =>
      "ignored" in admission ? unheard : respondWith({ response_type: "in_channel" }),
  };
}

const click = z.object({
  user: z.object({ id: z.string() }),
  actions: z.tuple([z.object({ action_id: z.enum(["approve", "deny"]), value: z.string() })]),
});

function parseClick(payload: unknown): Parsed<SlackTarget> {
  const ignored = { ignore: "It is an interaction that the gateway did not ask for.", name: "interaction" };
  const { data } = click.safeParse(payload);
  if (!data) return ignored;
  const [{ action_id, value }] = data.actions;
  return { ...ignored, sender: data.user.id, decision: { code: value, approve: action_id === "approve" } };
}

/** Slash commands and button clicks arrive as forms. */
export async function parseForm(request: InboundRequest, context: Context): Promise<Parsed<SlackTarget>> {
  const fields = formFields(request.body.toString());
  if (typeof fields.payload === "string") return parseClick(context.parseJson(fields.payload));
  return parseCommand(validate(command, fields, "The slash command"), context);
}
