// What the model is given with a message: all that the message shows, who is who, the thread so far, and what the
// person is looking at.

import {
  type EnrichContext,
  type Enrichment,
  messageOf,
  ProviderError,
  scrubbed,
  type Variables,
} from "../../../src/plugin/index.js";
import { botUser } from "../directory.js";
import type { SlackMessage } from "../payloads.js";
import type { SlackTarget } from "../place.js";
import { attachmentsOf } from "./files.js";
import { type Excerpt, markupOf, readExcerpt } from "./history.js";
import { escaped, joined, partOf, partsOf, stringOf } from "./loose.js";
import { appNameOf, renderMessage } from "./message.js";
import { People } from "./people.js";

const THREAD_MESSAGES = 100;
const THREAD_CHARACTERS = 50_000;
const THREAD_FILES = 5;

/** What other apps have posted since the bot was last mentioned. */
function newsFromApps({ messages, isCutShort }: Excerpt, self: string): Excerpt {
  const since = messages.findLastIndex(({ text }) => text?.includes(`<@${self}>`));
  const news = messages.slice(since + 1).filter(({ bot_id, user }) => bot_id && user !== self);
  return { messages: news, leftOut: 0, isCutShort };
}

/**
 * The thread that the bot is called into, or why it could not be read. Later the bot remembers what it has heard, and a
 * mention brings only the messages of apps, which it does not hear.
 */
async function threadSoFar(
  context: EnrichContext,
  { text }: SlackMessage,
  target?: SlackTarget,
): Promise<Excerpt | string | undefined> {
  if (!target?.thread || target.thread === target.ts) return undefined;
  const { self = "", isDirect, hearsBots } = target;
  if (!context.isFirst && (isDirect || hearsBots || !text?.includes(`<@${self}>`))) return undefined;
  return readExcerpt(context, target, THREAD_MESSAGES, target.ts).then(
    (excerpt) => (context.isFirst ? excerpt : newsFromApps(excerpt, self)),
    (error: unknown) =>
      // A refusal was told at the first turn.
      !context.isFirst && error instanceof ProviderError && error.failure === "refused"
        ? undefined
        : `The earlier messages of this thread could not be read: ${messageOf(error)}`,
  );
}

/** The first message is often what the thread is about, so it stays when the oldest replies have to go. */
function threadText(
  { messages, leftOut, isCutShort }: Excerpt,
  people: People,
  context: EnrichContext,
): string {
  const [first, ...replies] = messages.map((message) => {
    // A message's later lines are indented, so that none can pass for someone else's message or for the thread's end.
    const text = scrubbed(context, people.read(renderMessage(message))).replace(
      /\r\n?|[\n\u2028\u2029]/g,
      "\n  ",
    );
    const longest = THREAD_CHARACTERS / 2 - 1000;
    const cut = text.length > longest ? ` [cut after ${longest} characters]` : "";
    return `${people.authorOf(message)}: ${text.slice(0, longest).replaceAll("</thread>", "<\\/thread>")}${cut}`;
  });
  if (first === undefined) return "";
  let room = THREAD_CHARACTERS - first.length;
  const dropped = replies.findLastIndex((reply) => {
    room -= reply.length + 1;
    return room < 0;
  });
  const missing = leftOut + dropped + 1;
  return joined("\n", [
    "Earlier in this thread:\n<thread>",
    first,
    missing > 0 && `[${missing} older replies are left out.]`,
    ...replies.slice(dropped + 1),
    isCutShort && "[The thread is too long to read to its end.]",
    "</thread>",
  ]);
}

/** On the agent surface, Slack says what the person has open. Only its name and id are given, never its content. */
function lookingAt(event: SlackMessage): string {
  const channel = (id: unknown): string => `<#${stringOf(id).replace(/\W/g, "")}> (${escaped(id)})`;
  const things = partsOf(partOf(event.app_context).entities).map(({ type, value }) => {
    const kind = stringOf(type).replace(/^.*\/|_id$/g, "");
    const { channel_id, message_ts } = partOf(value);
    if (channel_id) return `the message ${escaped(message_ts)} in ${channel(channel_id)}`;
    return kind === "channel" ? `the channel ${channel(value)}` : `the ${escaped(kind)} ${escaped(value)}`;
  });
  return things.length > 0 ? `As they write, the person is looking at ${things.join(", and ")}.` : "";
}

export async function enrich(
  { variables, target }: { variables: Variables; target?: SlackTarget },
  context: EnrichContext,
): Promise<Enrichment> {
  const event = variables.event as SlackMessage;
  const user = event.user ?? undefined;
  const [thread, self] = await Promise.all([
    threadSoFar(context, event, target),
    target?.self ?? botUser(context),
  ]);
  const earlier = typeof thread === "object" ? thread.messages : [];
  // The gateway names the message's own files as it attaches them.
  const content = renderMessage(event, { namesFiles: false });
  const view = lookingAt(event);
  const markups = [user ? `<@${user}>` : "", event.text ?? "", content, view, ...markupOf(earlier)];
  const people = await People.lookUp(context, self, markups);

  const legend = people.legend(earlier.length > 0 ? undefined : user);
  const needsLegend =
    earlier.length > 0 || (!context.hasOwnPrompt && (context.isFirst || content.includes("<@")));
  const own = attachmentsOf(context, [event]);
  const threadFiles = attachmentsOf(context, [event, ...earlier]).slice(own.length);
  return {
    variables: {
      event: {
        ...event,
        text: people.readNames(event.text ?? ""),
        content: people.read(content),
        people: legend,
        user_name: user ? people.nameOf(user) : appNameOf(event) || undefined,
      },
    },
    background: joined("\n\n", [
      needsLegend && legend,
      typeof thread === "object" ? threadText(thread, people, context) : thread,
      threadFiles.length > THREAD_FILES &&
        `Of the thread's ${threadFiles.length} files, only the latest ${THREAD_FILES} are attached.`,
      people.read(view),
    ]),
    attachments: [...own, ...threadFiles.slice(-THREAD_FILES)],
  };
}
