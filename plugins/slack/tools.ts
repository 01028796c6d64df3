import { z } from "zod";
import {
  type FileData,
  InputError,
  joinKey,
  type PluginTool,
  type PluginToolContext,
  toolDefiner,
} from "../../src/plugin/index.js";
import { callSlack, isSlackError } from "./api.js";
import {
  type Channel,
  channelId,
  channelName,
  conversationWith,
  isId,
  isUserId,
  joinedChannels,
  normalizeChannel,
} from "./directory.js";
import { type Place, placeOf, type SlackTarget } from "./place.js";
import { readThread } from "./reading/read-thread.js";
import { postSends, type SlackPayload, textFile, uploadSend } from "./sending/sends.js";

type Context = PluginToolContext<SlackTarget>;

const tool = toolDefiner<SlackTarget, SlackPayload>();

function mayReach({ target, allowTo }: Context, spellings: string[]): boolean {
  const allowed = [target?.channel, ...allowTo.map(normalizeChannel)];
  return allowTo.includes("*") || spellings.some((spelling) => allowed.includes(spelling));
}

/** A post to a person tells the model the id of their DM, which it may then use too. */
async function isDmWithAllowed(context: Context, channel: string): Promise<boolean> {
  for (const user of context.allowTo.map(normalizeChannel).filter(isUserId))
    if ((await conversationWith(context, user).catch(() => undefined)) === channel) return true;
  return false;
}

/** The id of the channel that the model named, if the agent may reach it. */
async function reachableChannel(context: Context, named: string | undefined): Promise<string> {
  if (!named) {
    if (context.target) return context.target.channel;
    throw new InputError("This run did not come from Slack, so name a channel.");
  }
  const channel = normalizeChannel(named);
  if (mayReach(context, [channel])) return channelId(context, channel);
  if (channel.startsWith("D") && (await isDmWithAllowed(context, channel))) return channel;
  const other = await (isId(channel) ? channelName(context, channel) : channelId(context, channel)).catch(
    (error: unknown) => {
      // An agent with no allowTo has no scope to look up names, so this may well be its own channel.
      if (!isId(channel) && isSlackError(error, ["missing_scope"]))
        throw new InputError(
          `You may not use ${named} by its name, which this app cannot look up. For this conversation, leave out the channel.`,
        );
      return channel;
    },
  );
  if (mayReach(context, [other])) return isId(channel) ? channel : other;
  throw new InputError(
    `You may not use ${named}. Only this conversation's channel, and those in the agent's allowTo, are open to you.`,
  );
}

const where = {
  channel: z
    .string()
    .optional()
    .describe("A channel's id or name, or a user's id for a DM. Default: this conversation's."),
  thread_ts: z
    .string()
    .optional()
    .describe("The ts of a thread's first message. Default: this conversation's thread."),
};

async function placeFor(input: { channel?: string; thread_ts?: string }, context: Context): Promise<Place> {
  const channel = await reachableChannel(context, input.channel);
  const ownThread = channel === context.target?.channel ? context.target.thread : undefined;
  return placeOf(channel, input.thread_ts || ownThread, context.target);
}

function poster(
  name: string,
  twin: string,
  description: string,
): PluginTool<unknown, SlackTarget, SlackPayload> {
  return tool({
    name,
    description,
    scope: "write",
    alsoDoes: [twin],
    sends: "message",
    input: z.object({ text: z.string().min(1).describe("The message, in Markdown."), ...where }),
    plan: async (input, context) => postSends(input.text, await placeFor(input, context), context.target),
  });
}

const fileSource = z.object({
  filename: z.string().optional().describe("The name that people see, with its extension."),
  content: z.string().min(1).optional().describe("The file's text."),
  path: z.string().optional().describe("A file in /workspace."),
  url: z.string().optional().describe("A public URL to fetch the file from."),
});
const comment = z.string().optional().describe("A message to go with it.");

async function loadFile(
  { filename, content, path, url }: z.output<typeof fileSource>,
  context: Context,
): Promise<FileData> {
  if ([content, path, url].filter(Boolean).length !== 1)
    throw new InputError("Give exactly one of content, path and url for each file.");
  const file = content
    ? textFile("file.txt", content)
    : await (path ? context.readFile(path) : context.download(url ?? ""));
  return { ...file, name: filename || file.name };
}

export const tools: PluginTool<unknown, SlackTarget, SlackPayload>[] = [
  poster("slack_post_message", "slack_reply", "Posts a message, by default in this conversation's thread."),
  poster("slack_reply", "slack_post_message", "Replies in this conversation's thread."),
  tool({
    name: "slack_add_reaction",
    description: "Adds an emoji reaction, by default to the message that you are answering.",
    scope: "write",
    sends: "signal",
    input: z.object({
      name: z.string().min(1).describe('The emoji\'s name, such as "eyes".'),
      timestamp: z.string().optional().describe("The ts of another message."),
      channel: where.channel,
    }),
    async plan(input, context) {
      const channel = await reachableChannel(context, input.channel);
      const ts = input.timestamp || context.target?.ts;
      if (!ts) throw new InputError("Give the timestamp of the message to react to.");
      const name = input.name.replace(/^:|:$/g, "");
      return [
        {
          destination: joinKey(":", channel, ts, "reactions"),
          text: `:${name}:`,
          payload: { kind: "reaction", channel, ts, name },
        },
      ];
    },
  }),
  tool({
    name: "slack_upload_file",
    description: "Uploads one file, by default to this conversation's thread.",
    scope: "files",
    alsoDoes: ["slack_upload_files"],
    sends: "message",
    input: fileSource.extend({ title: z.string().optional(), comment, ...where }),
    async plan(input, context) {
      const place = await placeFor(input, context);
      return [uploadSend([await loadFile(input, context)], input, place, context.target)];
    },
  }),
  tool({
    name: "slack_upload_files",
    description: "Uploads several files as one message, by default to this conversation's thread.",
    scope: "files",
    alsoDoes: ["slack_upload_file"],
    sends: "message",
    input: z.object({ files: z.array(fileSource).min(1).max(10), comment, ...where }),
    async plan(input, context) {
      const place = await placeFor(input, context);
      const files = await Promise.all(input.files.map((file) => loadFile(file, context)));
      return [uploadSend(files, input, place, context.target)];
    },
  }),
  tool({
    name: "slack_read_thread",
    description:
      "Reads a thread, by default this conversation's. Without a thread, reads the channel's latest messages.",
    scope: "read",
    input: z.object({
      ...where,
      limit: z.int().min(1).max(200).default(50),
      open_files: z.boolean().default(true).describe("Also opens the latest files."),
    }),
    async read(input, context) {
      const { channel, thread } = await placeFor(input, context);
      return readThread(context, { channel: await conversationWith(context, channel), thread }, input);
    },
  }),
  tool({
    name: "slack_list_channels",
    description: "Lists the channels that the bot is in, and whether you may use each.",
    scope: "read",
    input: z.object({}),
    async read(_, context) {
      const isUsable = ({ id, name }: Channel): boolean => mayReach(context, [id, `#${name}`]);
      // Even the name of a private channel is not for whoever happens to be asking.
      const visible = (await joinedChannels(context)).filter(
        (channel) => !channel.isPrivate || isUsable(channel),
      );
      return visible.map((channel) => ({ ...channel, usable: isUsable(channel) }));
    },
  }),
  tool({
    name: "slack_get_user",
    description: "Looks up a person's name, e-mail address and time zone.",
    scope: "read",
    input: z.object({ user: z.string().min(1).describe("A user id, such as U01ABC23DEF.") }),
    async read(input, context) {
      const { user } = await callSlack(context, (slack) => slack.users.info(input));
      const { email, title, display_name } = user?.profile ?? {};
      return {
        id: user?.id,
        name: user?.real_name ?? user?.name,
        display_name,
        email,
        title,
        timezone: user?.tz,
        is_bot: user?.is_bot,
      };
    },
  }),
];
