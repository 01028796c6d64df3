// The forms in which one post can be given to Slack.

import type { KnownBlock } from "@slack/web-api";
import { splitMarkdown, splitText, toMrkdwn } from "../../../src/plugin/index.js";
import type { Payload } from "./sends.js";

export interface Layout {
  /** What a notification shows, and the message itself if there are no blocks. */
  text: string;
  blocks?: KnownBlock[];
}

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

/** The post as Markdown, which Slack renders itself. */
export function richLayout({ markdown, approvalCode }: Payload<"post">): Layout {
  const buttons = approvalCode ? [approvalButtons(approvalCode)] : [];
  return { text: toMrkdwn(markdown), blocks: [{ type: "markdown", text: markdown }, ...buttons] };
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
