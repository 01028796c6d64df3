import { disarmBroadcasts, outsideCode, splitMarkdown } from "../../../src/plugin/index.js";

/** The most that Slack takes in Markdown blocks of one message. */
const MARKDOWN_LIMIT = 12_000;

/** The messages that carry a text. Links that a model wrote in Slack's own syntax become Markdown. */
export function toMessages(text: string): string[] {
  const markdown = outsideCode(text, (prose) =>
    prose.replace(/<(https?:\/\/[^\s<>|]+)\|([^<>]+)>/g, "[$2]($1)"),
  );
  return splitMarkdown(disarmBroadcasts(markdown), MARKDOWN_LIMIT);
}
