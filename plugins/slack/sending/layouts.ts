// The forms in which one post can be given to Slack.

import type { KnownBlock } from "@slack/web-api";
import { type Rating, splitMarkdown, splitText, toMrkdwn } from "../../../src/plugin/index.js";
import type { Context, Payload } from "./sends.js";

export interface Layout {
  /** What a notification shows, and the message itself if there are no blocks. */
  text: string;
  blocks?: KnownBlock[];
}

/** The `action_id` of the thumbs. */
export const THUMBS = "feedback";

const SECTION_LIMIT = 3000;
/** The most `text` that an edit takes. The block carries the rest. */
const EDIT_TEXT_BYTES = 4000;

function plainText(text: string): { type: "plain_text"; text: string } {
  return { type: "plain_text", text };
}

function approvalButtons(value: string): KnownBlock {
  return {
    type: "actions",
    elements: [
      { type: "button", action_id: "approve", value, style: "primary", text: plainText("Approve") },
      { type: "button", action_id: "deny", value, style: "danger", text: plainText("Deny") },
    ],
  };
}

function thumbs(deliveryId: string): KnownBlock {
  const positive_button = { text: plainText("Good answer"), value: `up:${deliveryId}` };
  const negative_button = { text: plainText("Bad answer"), value: `down:${deliveryId}` };
  return {
    type: "context_actions",
    elements: [{ type: "feedback_buttons", action_id: THUMBS, positive_button, negative_button }],
  };
}

/** Reads the value of a thumb that was clicked. */
export function ratingOf(value: string): Rating | undefined {
  const [, thumb, deliveryId] = /^(up|down):([\w-]+)$/.exec(value) ?? [];
  return deliveryId ? { deliveryId, isGood: thumb === "up" } : undefined;
}

/** The post as Markdown, which Slack renders itself. A draft or a notice is no answer, and gets no thumbs. */
export function richLayout(
  { markdown, approvalCode, hasThumbs }: Payload<"post">,
  { role, deliveryId }: Context,
): Layout {
  return {
    text: toMrkdwn(markdown),
    blocks: [
      { type: "markdown", text: markdown },
      ...(approvalCode ? [approvalButtons(approvalCode)] : []),
      ...(hasThumbs && role === "answer" ? [thumbs(deliveryId)] : []),
    ],
  };
}

/** The post in the oldest forms, which Slack takes everywhere. Buttons need blocks, so with them the text is in sections. */
export function plainLayout({ markdown, approvalCode }: Payload<"post">): Layout {
  const text = toMrkdwn(markdown);
  if (!approvalCode) return { text };
  const sections = splitMarkdown(text, SECTION_LIMIT).map(
    (part): KnownBlock => ({ type: "section", text: { type: "mrkdwn", text: part, verbatim: true } }),
  );
  return { text, blocks: [...sections, approvalButtons(approvalCode)] };
}

/** Slack counts an edit's `text` in UTF-8 bytes, of which a Japanese character has three. */
export function forEdit({ text, blocks }: Layout): Layout {
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(EDIT_TEXT_BYTES));
  return { text: splitText(text, read)[0] ?? "", blocks };
}
