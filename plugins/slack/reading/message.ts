// The one renderer of Slack messages, for the prompt, a thread's history and `slack_read_thread`. It writes Slack's own
// markup, such as <@U123>, and `People` then turns the ids into names.

import { blockText, picturesIn } from "./blocks.js";
import { escaped, joined, linked, listOf, type Part, partOf, partsOf, quoted, stringOf } from "./loose.js";

/** A forward can hold a forward. */
const DEEPEST_FORWARD = 5;
/** An app's short `text` often sums up its blocks. A long one that they repeat is not worth reading twice. */
const LONGEST_REPEATED_TEXT = 500;

/** A text's words and signs without its layout, so that two spellings of one message compare equal. */
function wordsOf(markup: string): string {
  const words = markup
    .replace(/<([@#!][^<>|^]*)[^<>]*>/g, "$1")
    .replace(/<([^<>|]+)\|([^<>]*)>/g, "$2 $1")
    .replace(/^(?:&gt;|[ \t•◦▪])*(?:\w{1,4}\. )?|`|&amp;/gm, " ")
    .match(/-(?=\d)|&[lg]t;|[\p{L}\p{N}]+|[\p{S}%](?<!~~)/gu);
  return ` ${words?.join(" ") ?? ""} `;
}

/** A message usually says the same in `text` and in its blocks. This gives each thing once. */
function withoutRepeats(text: string, blocks: unknown): { text: string; blocks: string } {
  const said = wordsOf(text);
  const shown = listOf(blocks).map(blockText);
  const isAllSaid =
    text !== "" && shown.every((block) => wordsOf(block).trim() === "" || said.includes(wordsOf(block)));
  if (isAllSaid) return { text, blocks: "" };
  if (text.length > LONGEST_REPEATED_TEXT && wordsOf(shown.join("\n")).includes(said.trimEnd()))
    return { text: "", blocks: joined("\n", shown) };
  return {
    text,
    blocks: joined(
      "\n",
      shown.filter((block) => !text || wordsOf(block) !== said),
    ),
  };
}

export function fileName({ name, title }: Part): string {
  return stringOf(name) || stringOf(title) || "without a name";
}

function fileTags(files: unknown): string {
  return joined(
    " ",
    partsOf(files).map((file) => `[file ${escaped(fileName(file))}]`),
  );
}

/** The message that an attachment forwards or links to, in each of the places where Slack puts its parts. */
function originalsOf(attachment: Part): Part[] {
  return [attachment, ...partsOf(attachment.message_blocks)].map(({ message }) => partOf(message));
}

function headingOfForward({
  is_share,
  author_id,
  author_name,
  author_subname,
  channel_id,
  from_url,
}: Part): string {
  const author = /^[UW]\w+$/.test(stringOf(author_id)) && !author_name ? `<@${author_id}>` : "";
  const from =
    author ||
    joined(" ", [escaped(author_name ?? author_subname), author_id ? `(${escaped(author_id)})` : ""]);
  const place = /^[CG]\w+$/.test(stringOf(channel_id)) ? `in <#${channel_id}>` : "";
  const what = is_share ? "Forwarded message" : "Linked message";
  return `${linked(joined(" ", [what, from && `from ${from}`, place]), from_url)}:`;
}

function attachmentText(attachment: Part, depth: number): string {
  if (depth > DEEPEST_FORWARD) return "[a forward that is nested too deep to show]";
  const { pretext, author_name, service_name, title, title_link, from_url, image_url, footer } = attachment;
  const isForward = Boolean(attachment.is_share || attachment.is_msg_unfurl);
  const originals = originalsOf(attachment);
  const inside = (member: string): unknown[] =>
    [attachment, ...originals].flatMap((part) => listOf(part[member]));
  const { text, blocks } = withoutRepeats(stringOf(attachment.text), inside("blocks"));
  const fields = partsOf(attachment.fields).map((field) =>
    joined(": ", [stringOf(field.title), stringOf(field.value)]),
  );
  const actions = partsOf(attachment.actions).map(
    ({ text, url }) => `[button: ${linked(escaped(text), url)}]`,
  );
  const body = joined("\n", [
    linked(stringOf(title), title_link ?? (isForward ? "" : from_url)),
    text,
    ...fields,
    blocks,
    image_url ? `[image: ${escaped(image_url)}]` : "",
    fileTags(inside("files")),
    ...partsOf(inside("attachments")).map((inner) => attachmentText(inner, depth + 1)),
  ]);
  const card = [
    !isForward && joined(", ", [stringOf(service_name), stringOf(author_name)]),
    // Slack shows the fallback only in notifications, but it is better than nothing.
    body || stringOf(attachment.fallback),
    joined(" ", actions),
    stringOf(footer),
  ];
  const color = /^(good|warning|danger)$/.test(stringOf(attachment.color))
    ? `[marked ${attachment.color}]`
    : "";
  return joined("\n", [
    stringOf(pretext),
    isForward && headingOfForward(attachment),
    quoted(joined("\n", [color, ...card])),
  ]);
}

function reactionsOf({ reactions }: Part): string {
  const counted = partsOf(reactions).map(({ name, count }) => `:${escaped(name)}: ${escaped(count)}`);
  return counted.length > 0 ? `[reactions: ${counted.join(", ")}]` : "";
}

/**
 * All that a person sees of a message. What its `text` leaves out follows it, between marks. With `namesFiles`, its own
 * files are listed too.
 */
export function renderMessage(message: Part, { namesFiles = true } = {}): string {
  const { text, blocks } = withoutRepeats(stringOf(message.text), message.blocks);
  const attachments = partsOf(message.attachments).map((each) => attachmentText(each, 0));
  // An app's text cannot end the marks, and so pass for someone's next message.
  const rest = joined("\n", [blocks, ...attachments, reactionsOf(message)]).replace(
    /(?<=(?:<|&lt;)\s*)\/(?=\s*also_shown)/gi,
    "\\/",
  );
  const own = namesFiles ? joined(" ", [text, fileTags(message.files)]) : text;
  return rest ? joined("\n", [own, `&lt;also_shown&gt;\n${rest}\n&lt;/also_shown&gt;`]) : own;
}

/** One line for the operator. */
export function summaryOf(message: Part): string {
  const shown = stringOf(message.text) || partsOf(message.files).map(fileName).join(", ");
  return (
    shown ||
    renderMessage(message)
      .replace(/^&lt;\/?also_shown&gt;$|^(&gt; )+/gm, "")
      .replace(/\s+/g, " ")
      .trim()
  );
}

/** The files that a message shows: its own, those of what it forwards, and pictures that Slack hosts for its blocks. */
export function filesOf(message: Part, depth = 0): Part[] {
  if (depth > 2 * DEEPEST_FORWARD) return [];
  const inner = partsOf(message.attachments).flatMap((attachment) => [
    attachment,
    ...originalsOf(attachment),
  ]);
  return [
    ...partsOf(message.files),
    ...picturesIn(message.blocks),
    ...inner.flatMap((part) => filesOf(part, depth + 1)),
  ];
}

/** What an app calls itself in a message. */
export function appNameOf({ username, bot_profile, bot_id }: Part): string {
  return stringOf(username) || stringOf(partOf(bot_profile).name) || stringOf(bot_id);
}
