import type { ProviderContext } from "../../src/plugin/index.js";
import { type CallOptions, callSlack, pages } from "./api.js";
import { channelName, userName } from "./directory.js";
import type { Place } from "./place.js";

export interface PostedMessage {
  ts?: string;
  user?: string;
  bot_id?: string;
  text?: string;
  files?: { id?: string; name?: string }[];
  metadata?: { event_payload?: object };
}

/** The messages of a thread, oldest first, or of a channel, newest first. */
export async function* messagesIn(
  context: ProviderContext,
  { channel, thread }: Place,
  options: CallOptions & { oldest?: string } = {},
): AsyncGenerator<PostedMessage> {
  const query = { channel, oldest: options.oldest, limit: 200, include_all_metadata: true };
  const fetchPage = (
    cursor?: string,
  ): Promise<{ messages?: PostedMessage[]; response_metadata?: { next_cursor?: string } }> =>
    callSlack<object>(
      context,
      (slack) =>
        thread
          ? slack.conversations.replies({ ...query, cursor, ts: thread })
          : slack.conversations.history({ ...query, cursor }),
      options,
    );
  for await (const page of pages(fetchPage)) yield* page.messages ?? [];
}

const TOKEN = /<([^<>|]+)(?:\|([^<>]*))?>/g;
const NAMES_PER_MESSAGE = 20;

/** Slack's wire text as a person reads it: names for ids, and no escapes. */
export async function readableText(context: ProviderContext, text: string): Promise<string> {
  const unnamed = [...text.matchAll(TOKEN)]
    .filter(([, id, label]) => !label && /^[@#]/.test(id ?? ""))
    .map(([, id = ""]) => id);
  const lookUp = async (id: string): Promise<string> =>
    id.startsWith("@")
      ? `@${(await userName(context, id.slice(1))) ?? id.slice(1)}`
      : channelName(context, id.slice(1)).catch(() => id);
  const ids = [...new Set(unnamed)].slice(0, NAMES_PER_MESSAGE);
  const names = new Map(await Promise.all(ids.map(async (id) => [id, await lookUp(id)] as const)));

  return text
    .replace(TOKEN, (_, id: string, label?: string) => {
      if (/^[@#]/.test(id)) return label ? id.charAt(0) + label : (names.get(id) ?? id);
      if (id.startsWith("!")) return label ?? `@${id.slice(1)}`;
      return label && !id.endsWith(label) ? `${label} (${id})` : id.replace(/^mailto:/, "");
    })
    .replaceAll("&lt;", "<")
    .replaceAll("&gt;", ">")
    .replaceAll("&amp;", "&");
}

export interface ReadMessage {
  ts?: string;
  user?: string;
  from: string;
  text: string;
}

const MOST_MESSAGES_FETCHED = 2000;

/** A thread's first message and its latest ones, or a channel's latest, oldest first and readable. */
export async function readMessages(
  context: ProviderContext,
  place: Place,
  limit: number,
  before?: string,
): Promise<ReadMessage[]> {
  const all: PostedMessage[] = [];
  for await (const posted of messagesIn(context, place, { timeoutMs: 10_000 })) {
    if (!before || (posted.ts ?? "") < before) all.push(posted);
    if (all.length >= (place.thread ? MOST_MESSAGES_FETCHED : limit)) break;
  }
  if (!place.thread) all.reverse();
  const kept = all.filter((_, index) => index === 0 || index > all.length - limit);
  return Promise.all(
    kept.map(async ({ ts, user, bot_id, text = "", files = [] }) => ({
      ts,
      user,
      from: (user && (await userName(context, user))) || user || bot_id || "unknown",
      text: [await readableText(context, text), ...files.map(({ name }) => `[file ${name}]`)]
        .join(" ")
        .trim(),
    })),
  );
}
