import { z } from "zod";
import type { Output, OutputContext } from "../../src/plugin/index.js";
import { channelId } from "./directory.js";
import { type Place, placeOf, type SlackTarget } from "./place.js";
import { postSends, type SlackPayload, textFile, uploadSend } from "./sending/sends.js";

const config = z.object({
  token: z.string().optional(),
  channel: z.string().optional(),
  thread_ts: z.string().optional(),
});
const uploadConfig = config.extend({
  filename: z.string().optional(),
  title: z.string().optional(),
  initial_comment: z.string().optional(),
});

type Config = z.output<typeof config>;
type SlackOutput<C> = Output<C, SlackTarget, SlackPayload>;

async function placeFor(
  { channel: named, thread_ts, token }: Config,
  context: OutputContext<SlackTarget>,
  inThread: boolean,
): Promise<Place> {
  const { target } = context;
  // A name that cannot be resolved now is resolved when it is sent, where a failure is retried.
  const channel = named
    ? await channelId(context, named, { token, timeoutMs: 2000 }).catch(() => named)
    : target?.channel;
  if (!channel) throw new Error("This run did not come from Slack, so the output needs config.channel.");
  const ownThread = inThread && channel === target?.channel ? target.thread : undefined;
  return placeOf(channel, thread_ts ?? ownThread, target);
}

function poster(inThread: boolean): SlackOutput<Config> {
  return {
    config,
    plan: async (text, given, context) =>
      postSends(text, await placeFor(given, context, inThread), context.target),
  };
}

const fileUpload: SlackOutput<z.output<typeof uploadConfig>> = {
  config: uploadConfig,
  async plan(text, given, context) {
    const file = textFile(given.filename ?? "result.md", text);
    const captions = { title: given.title, comment: given.initial_comment };
    return [uploadSend([file], captions, await placeFor(given, context, true), context.target)];
  },
};

export const outputs = { message: poster(false), thread_reply: poster(true), file_upload: fileUpload };
