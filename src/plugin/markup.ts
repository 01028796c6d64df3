// Models write Markdown. These turn it into what each kind of reader can show, and keep it from pinging anyone.

const CODE = /(```[\s\S]*?(?:```|$)|`[^`\n]+`)/;
const LINK = /\[([^[\]\n]+)\]\((https?:\/\/[^\s()|]+)\)/g;
export const ZERO_WIDTH_SPACE = "\u200b";

export function outsideCode(
  markdown: string,
  change: (prose: string) => string,
  changeCode = (code: string): string => code,
): string {
  return markdown
    .split(CODE)
    .map((piece, index) => (index % 2 === 0 ? change(piece) : changeCode(piece)))
    .join("");
}

/**
 * Keeps a text from pinging a whole channel. Broadcasts are disarmed inside code too, since only the receiver knows
 * where its parser sees code. A broadcast's label is anyone's text, so it stays, unless it only repeats the name.
 */
export function disarmBroadcasts(text: string): string {
  return text
    .replace(/<!(channel|here|everyone|group|subteam\^\w+)(?:\|@?\1)?>/gi, "@$1")
    .replace(/<!(?=channel|here|everyone|group|subteam)/gi, `<${ZERO_WIDTH_SPACE}!`)
    .replace(/(?<![\w./])@(?=(?:channel|here|everyone|group)\b)/gi, `@${ZERO_WIDTH_SPACE}`);
}

/** The mrkdwn dialect: `*bold*` and `<url|label>`, with everything else escaped. */
export function toMrkdwn(markdown: string): string {
  const escaped = markdown.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return outsideCode(escaped, (prose) =>
    prose
      .replace(/&lt;([@#][A-Z0-9]+)&gt;/g, "<$1>")
      .replace(LINK, "<$2|$1>")
      .replace(/^#{1,6} +(.+)$/gm, (_, heading: string) => `*${heading.replaceAll("**", "")}*`)
      .replace(/\*\*([^*\n]+)\*\*/g, "*$1*")
      .replace(/~~([^~\n]+)~~/g, "~$1~")
      .replace(/^&gt; /gm, "> "),
  );
}

/** For phones, which show markup as it is. */
export function toPlainText(markdown: string): string {
  const prose = (text: string): string =>
    text
      .replace(LINK, (_, label: string, url: string) => (label === url ? url : `${label} (${url})`))
      .replace(/^#{1,6} +/gm, "")
      .replace(/^( *)\* /gm, "$1- ")
      .replace(/\*\*([^*\n]+)\*\*|~~([^~\n]+)~~/g, "$1$2")
      .replace(/(?<![\w*])\*([^\s*](?:[^*\n]*[^\s*])?)\*(?![\w*])/g, "$1");
  return outsideCode(markdown, prose, (code) => code.replace(/^```(\w*\n)?|\n?```$|^`|`$/g, "")).trim();
}
