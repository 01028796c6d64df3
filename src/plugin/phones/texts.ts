// From a model's Markdown to the texts that a phone gets.

import { toPlainText } from "../markup.js";
import { splitText } from "../split-text.js";

export const CUT_MARK = "... [cut]";

/** The GSM 03.38 alphabet, with its extension table. One character outside it cuts a segment from 160 to 70. */
const ONLY_GSM = /^[\n\r\f -_a-~£¥èéùìòÇØøÅåΔΦΓΛΩΠΨΣΘΞÆæßÉ¤¡ÄÖÑÜ§¿äöñüà€]*$/;

const LOOK_ALIKES: [marks: RegExp, plain: string][] = [
  [/[‘’‚‛′ʼ`´]/g, "'"],
  [/[“”„‟″«»]/g, '"'],
  [/[‐‑‒–—―−•◦▪]/g, "-"],
  [/…/g, "..."],
  [/[\t\u00a0\u2000-\u200a\u202f\u205f]/g, " "],
  [/[\u00ad\u200b\u2060\ufeff]/g, ""],
];

/** Replaces typographic marks if that alone makes an SMS plain, and so cheaper. Any other text keeps them. */
export function withPlainMarks(text: string): string {
  const plain = LOOK_ALIKES.reduce((changed, [marks, by]) => changed.replace(marks, by), text);
  return ONLY_GSM.test(plain) ? plain : text;
}

/** Plain text in parts that fit, and no more of them than the operator will pay for. */
export function toTextMessages(
  markdown: string,
  limit: number,
  maxParts: number,
  { isSms = false } = {},
): string[] {
  const text = toPlainText(markdown);
  const parts = splitText(isSms ? withPlainMarks(text) : text, limit).filter((part) => part.trim());
  if (parts.length <= maxParts) return parts;
  const [last = ""] = splitText(parts[maxParts - 1] ?? "", limit - CUT_MARK.length);
  return [...parts.slice(0, maxParts - 1), last + CUT_MARK];
}
