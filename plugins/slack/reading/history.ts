// Reads the messages of a thread or a channel.

import type { ProviderContext } from "../../../src/plugin/index.js";
import { type CallOptions, callSlack, pages } from "../api.js";
import type { Place } from "../place.js";
import { renderMessage } from "./message.js";

export type PostedMessage = {
  ts?: string;
  user?: string;
  bot_id?: string;
  text?: string;
  files?: { id?: string }[];
  reply_count?: number;
  metadata?: { event_payload?: object };
};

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

const MOST_MESSAGES_FETCHED = 2000;

export interface Excerpt {
  /** Oldest first. */
  messages: PostedMessage[];
  /** How many are missing after the first one. */
  leftOut: number;
  /** The thread goes on after the last of them. */
  isCutShort: boolean;
}

/** A thread's first message and its latest ones, or a channel's latest. With `before`, only those older than that. */
export async function readExcerpt(
  context: ProviderContext,
  place: Place,
  limit: number,
  before?: string,
): Promise<Excerpt> {
  // By `ts`, because each page of a thread may begin with its first message again.
  const found = new Map<string | undefined, PostedMessage>();
  for await (const posted of messagesIn(context, place, { timeoutMs: 10_000 })) {
    if (!before || (posted.ts ?? "") < before) found.set(posted.ts, posted);
    if (found.size >= (place.thread ? MOST_MESSAGES_FETCHED : limit)) break;
  }
  const all = place.thread ? [...found.values()] : [...found.values()].reverse();
  const messages = all.filter((_, index) => index === 0 || index > all.length - limit);
  return { messages, leftOut: all.length - messages.length, isCutShort: all.length >= MOST_MESSAGES_FETCHED };
}

/** All the markup of these messages that may name someone, the latest first. */
export function markupOf(messages: PostedMessage[]): string[] {
  const authors = messages.flatMap(({ user }) => (user ? `<@${user}>` : []));
  return [...authors.reverse(), ...messages.map((message) => renderMessage(message)).reverse()];
}
