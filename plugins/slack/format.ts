import { splitMarkdown } from "../../src/plugin/index.js";

/** The most that Slack takes in Markdown blocks of one message. */
const MARKDOWN_LIMIT = 12_000;
const CODE = /(```[\s\S]*?(?:```|$)|`[^`\n]+`)/;
const ZERO_WIDTH_SPACE = "\u200b";

function outsideCode(markdown: string, change: (prose: string) => string): string {
  return markdown
    .split(CODE)
    .map((piece, index) => (index % 2 === 0 ? change(piece) : piece))
    .join("");
}

/** Broadcasts are disarmed inside code too, since only Slack knows where its parser sees code. */
export function disarmBroadcasts(text: string): string {
  return text
    .replace(/<!(channel|here|everyone|group|subteam\^\w+)(?:\|[^<>]*)?>/gi, "@$1")
    .replace(/<!(?=channel|here|everyone|group|subteam)/gi, `<${ZERO_WIDTH_SPACE}!`)
    .replace(/(?<![\w./])@(?=(?:channel|here|everyone|group)\b)/gi, `@${ZERO_WIDTH_SPACE}`);
}

/** The messages that carry a text. Links that a model wrote in Slack's own syntax become Markdown. */
export function toMessages(text: string): string[] {
  const markdown = outsideCode(text, (prose) =>
    prose.replace(/<(https?:\/\/[^\s<>|]+)\|([^<>]+)>/g, "[$2]($1)"),
  );
  return splitMarkdown(disarmBroadcasts(markdown), MARKDOWN_LIMIT);
}

/** Slack's older markup, which notifications, screen readers and file comments use. */
export function toMrkdwn(markdown: string): string {
  const escaped = markdown.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return outsideCode(escaped, (prose) =>
    prose
      .replace(/&lt;([@#][A-Z0-9]+)&gt;/g, "<$1>")
      .replace(/\[([^[\]\n]+)\]\((https?:\/\/[^\s()|]+)\)/g, "<$2|$1>")
      .replace(/^#{1,6} +(.+)$/gm, (_, heading: string) => `*${heading.replaceAll("**", "")}*`)
      .replace(/\*\*([^*\n]+)\*\*/g, "*$1*")
      .replace(/~~([^~\n]+)~~/g, "~$1~")
      .replace(/^&gt; /gm, "> "),
  );
}
