/** The lookaheads keep a long marker from being tried at every length. */
const FENCE = /^ {0,3}(`{3,}(?!`)|~{3,}(?!~))(.*)$/;
const LONGEST_FENCE_LINE = 40;
const graphemes = new Intl.Segmenter();

/** The best place to cut at or before `limit`: a paragraph, a line, a sentence, a word, a character. */
function cutPoint(text: string, limit: number): number {
  const window = text.slice(0, limit);
  for (const separator of ["\n\n", "\n", ". ", " "]) {
    const index = window.lastIndexOf(separator);
    if (index >= limit / 2) return index + separator.length;
  }
  const characterStart = graphemes.segment(text.slice(0, limit + 2)).containing(limit)?.index;
  if (characterStart) return characterStart;
  // One character is longer than the limit, so the most we can keep whole is a code point.
  return /[\ud800-\udbff]$/.test(window) && limit > 1 ? limit - 1 : limit;
}

/** Splits text into parts of at most `limit` UTF-16 units. Joined again, they are the text. */
export function splitText(text: string, limit: number): string[] {
  if (text && !(limit >= 1)) throw new RangeError(`Text cannot be split into parts of ${limit} characters.`);
  const parts: string[] = [];
  let rest = text;
  while (rest.length > limit) {
    const cut = cutPoint(rest, limit);
    parts.push(rest.slice(0, cut));
    rest = rest.slice(cut);
  }
  return rest ? [...parts, rest] : parts;
}

export interface Fence {
  line: string;
  marker: string;
}

/** The code fence that is open after this line of Markdown, given the one that was open before it. */
export function fenceAfter(open: Fence | undefined, line: string): Fence | undefined {
  const [, marker, info = ""] = FENCE.exec(line) ?? [];
  if (!marker || marker.length > LONGEST_FENCE_LINE) return open;
  if (open) return marker.startsWith(open.marker) && !info.trim() ? undefined : open;
  return info.includes("`") ? undefined : { marker, line: line.length <= LONGEST_FENCE_LINE ? line : marker };
}

/** Like `splitText`, but a code block that is cut is closed, and opened again in the next part. */
export function splitMarkdown(markdown: string, limit: number): string[] {
  if (markdown.length <= limit) return markdown.trim() ? [markdown] : [];
  const roomForFences = 2 * (LONGEST_FENCE_LINE + 1);
  const pieces = splitText(markdown, limit - roomForFences).filter((piece) => piece.trim());
  let reopening = "";
  return pieces.map((piece) => {
    const part = reopening + piece;
    const fence = part.split(/\r?\n/).reduce(fenceAfter, undefined);
    reopening = fence ? `${fence.line}\n` : "";
    return fence ? `${part.replace(/\n$/, "")}\n${fence.marker}` : part;
  });
}
