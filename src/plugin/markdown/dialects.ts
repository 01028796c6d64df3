import { decodeEntities } from "./libraries.js";

export type Style = "strong" | "em" | "del";

/** How one kind of reader is shown each thing. Arguments are already in the dialect, unless they say otherwise. */
export interface Dialect {
  /** Takes text that is to be shown as it is. */
  literal(text: string): string;
  /** Takes prose as it was written, with its entities. */
  prose(written: string): string;
  marks: Record<Style, string>;
  /** Both take the code as it was written. */
  codeSpan(code: string): string;
  codeBlock(code: string): string;
  /** Takes plain text. The label may be empty. */
  link(label: string, target: string): string;
  quote(text: string): string;
  checkbox(isChecked: boolean): string;
}

function spelledOut(label: string, target: string): string {
  const bare = target.replace(/^(?:mailto|tel|sms):|^#$/i, "");
  if (!label || label === target || label === bare) return bare;
  return bare ? `${label} (${bare})` : label;
}

/** It adds only characters of the GSM alphabet, since any other makes an SMS cost twice as much or more. */
export const plainText: Dialect = {
  literal: (text) => text,
  prose: decodeEntities,
  marks: { strong: "", em: "", del: "" },
  codeSpan: (code) => code,
  codeBlock: (code) => code,
  link: spelledOut,
  quote: (text) => (/^["“].*["”]$/s.test(text) ? text : `"${text}"`),
  checkbox: (isChecked) => (isChecked ? "[x] " : "[ ] "),
};

const MENTION = /(<[@#][A-Z0-9]+(?:\|[^<>&|\n]*)?>)/;

function escaped(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** Slack acts on whatever is in angle brackets, so only mentions of people and channels, and web links, get them. */
export const mrkdwn: Dialect = {
  literal: escaped,
  prose: (written) =>
    written
      .split(MENTION)
      .map((piece, index) => (index % 2 === 1 ? piece : escaped(decodeEntities(piece))))
      .join(""),
  marks: { strong: "*", em: "_", del: "~" },
  codeSpan: (code) => (code.includes("`") ? escaped(code) : `\`${escaped(code)}\``),
  codeBlock: (code) => `\`\`\`\n${escaped(code)}\n\`\`\``,
  link(label, target) {
    if (!/^(?:https?:\/\/|mailto:|tel:)/i.test(target)) return escaped(spelledOut(label, target));
    const url = escaped(target.replace(/[\s<>|]/g, encodeURIComponent));
    return label ? `<${url}|${escaped(label.replaceAll("\n", " "))}>` : `<${url}>`;
  },
  // Slack has one level of quotes.
  quote: (text) => text.replace(/(^|\n)(?:> )?/g, "$1> "),
  checkbox: (isChecked) => (isChecked ? "☑ " : "☐ "),
};
