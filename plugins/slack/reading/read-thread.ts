// What `slack_read_thread` tells the model.

import type { PluginToolContext } from "../../../src/plugin/index.js";
import { botUser } from "../directory.js";
import type { Place, SlackTarget } from "../place.js";
import { attachmentsOf } from "./files.js";
import { markupOf, type PostedMessage, readExcerpt } from "./history.js";
import { renderMessage } from "./message.js";
import { People } from "./people.js";

const FILES_OPENED = 5;

interface ReadMessage {
  ts?: string;
  user?: string;
  from: string;
  text: string;
  /** The ids of those whom it mentions. */
  mentions?: Record<string, string>;
  reply_count?: number;
  files?: string[];
  note?: string;
}

/** Opens the latest files, and gives each message's files as the model is to see them. */
async function openFiles(
  context: PluginToolContext<SlackTarget>,
  messages: PostedMessage[],
): Promise<Map<PostedMessage, string[]>> {
  const shown = new Map<PostedMessage, string[]>();
  const files = messages.flatMap((message) =>
    attachmentsOf(context, [message]).map((file) => ({ message, file })),
  );
  for (const [index, { message, file }] of files.entries()) {
    const text =
      index >= files.length - FILES_OPENED && context.attach
        ? await context.attach(file)
        : `${file.name} was not opened, since only the latest ${FILES_OPENED} files are.`;
    shown.set(message, [...(shown.get(message) ?? []), text]);
  }
  return shown;
}

export async function readThread(
  context: PluginToolContext<SlackTarget>,
  place: Place,
  { limit, open_files }: { limit: number; open_files: boolean },
): Promise<ReadMessage[]> {
  const { messages, leftOut, isCutShort } = await readExcerpt(context, place, limit);
  const people = await People.lookUp(
    context,
    context.target?.self ?? (await botUser(context)),
    markupOf(messages),
  );
  const files = await openFiles(context, open_files ? messages : []);
  return messages.map((message, index) => {
    const markup = renderMessage(message);
    const mentioned = [...markup.matchAll(/<@(\w+)/g)].map(([, id = ""]) => [id, people.nameOf(id)]);
    const note =
      (index === 0 &&
        leftOut > 0 &&
        `The ${leftOut} replies after this one are left out. A higher limit shows more.`) ||
      (isCutShort && message === messages.at(-1) && "The thread is too long to read to its end.");
    return {
      ts: message.ts,
      user: message.user,
      from: people.authorOf(message),
      text: people.read(markup),
      mentions: mentioned.length > 0 ? Object.fromEntries(mentioned) : undefined,
      reply_count: place.thread ? undefined : message.reply_count,
      files: files.get(message),
      note: note || undefined,
    };
  });
}
