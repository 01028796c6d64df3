// How release 0.1.0 turned Markdown into other text. Its fixtures hold what came of that, so this must never change.

const CODE = /(```[\s\S]*?(?:```|$)|`[^`\n]+`)/;
const LINK = /\[([^[\]\n]+)\]\((https?:\/\/[^\s()|]+)\)/g;

function plainText(markdown: string): string {
  const convert = (piece: string, index: number): string =>
    index % 2 === 1
      ? piece.replace(/^```(\w*\n)?|\n?```$|^`|`$/g, "")
      : piece
          .replace(LINK, (_, label: string, url: string) => (label === url ? url : `${label} (${url})`))
          .replace(/^#{1,6} +/gm, "")
          .replace(/^( *)\* /gm, "$1- ")
          .replace(/\*\*([^*\n]+)\*\*|~~([^~\n]+)~~/g, "$1$2")
          .replace(/(?<![\w*])\*([^\s*](?:[^*\n]*[^\s*])?)\*(?![\w*])/g, "$1");
  return markdown.split(CODE).map(convert).join("").trim();
}

function mrkdwn(markdown: string): string {
  const convert = (piece: string, index: number): string =>
    index % 2 === 1
      ? piece
      : piece
          .replace(/&lt;([@#][A-Z0-9]+)&gt;/g, "<$1>")
          .replace(LINK, "<$2|$1>")
          .replace(/^#{1,6} +(.+)$/gm, (_, heading: string) => `*${heading.replaceAll("**", "")}*`)
          .replace(/\*\*([^*\n]+)\*\*/g, "*$1*")
          .replace(/~~([^~\n]+)~~/g, "~$1~")
          .replace(/^&gt; /gm, "> ");
  const escaped = markdown.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return escaped.split(CODE).map(convert).join("");
}

export const releasedMarkup = { plainText, mrkdwn };
