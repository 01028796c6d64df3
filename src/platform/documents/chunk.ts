import { type Fence, fenceAfter, splitText } from "../../plugin/split-text.js";

export const LONGEST_TITLE = 200;

export interface Chunk {
  /** Where in the document it is: its headings, page or lines. */
  place: string;
  text: string;
}

const CHUNK_CHARACTERS = 1500;
const MOST_CHUNKS = 50_000;
const HEADING = /^ {0,3}(#{1,6})[ \t]+(\S.*)$/;
const UNDERLINE = /^(={3,}|-{3,})\s*$/;

export function chunksOf(place: string, text: string): Chunk[] {
  return text.trim() ? splitText(text.trim(), CHUNK_CHARACTERS).map((part) => ({ place, text: part })) : [];
}

export function checkCount(all: Chunk[]): void {
  if (all.length > MOST_CHUNKS)
    throw new Error(`It has more than the limit of ${MOST_CHUNKS} passages for one document. Split it.`);
}

function addChunks(all: Chunk[], more: Chunk[]): void {
  for (const chunk of more) all.push(chunk);
  checkCount(all);
}

function headingAt(
  lines: string[],
  index: number,
): { level: number; text: string; lines: number } | undefined {
  const line = lines[index] ?? "";
  const [, marks, text] = HEADING.exec(line) ?? [];
  if (marks && text) return { level: marks.length, text: text.trim().replace(/ #+$/, ""), lines: 1 };
  const underline =
    line.trim() && !lines[index - 1]?.trim() ? UNDERLINE.exec(lines[index + 1] ?? "")?.[0] : undefined;
  return underline ? { level: underline.startsWith("=") ? 1 : 2, text: line.trim(), lines: 2 } : undefined;
}

/** No chunk crosses a heading. The title is the front matter's, or else the first top-level heading. */
export function chunkMarkdown(markdown: string): { title?: string; chunks: Chunk[] } {
  const [frontMatter = ""] = /^---\n(?:[\w-]+:.*\n)(?:.*\n){0,50}?---\n/.exec(markdown) ?? [];
  let title = /^title:\s*["']?(.+?)["']?$/m.exec(frontMatter)?.[1];
  const lines = markdown.slice(frontMatter.length).split("\n");
  const chunks: Chunk[] = [];
  let headings: string[] = [];
  let body: string[] = [];
  let fence: Fence | undefined;
  const endSection = (): void => {
    addChunks(chunks, chunksOf(headings.filter(Boolean).join(" > "), body.join("\n")));
    body = [];
  };
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index] as string;
    const heading = fence ? undefined : headingAt(lines, index);
    fence = fenceAfter(fence, line);
    if (!heading) {
      body.push(line);
      continue;
    }
    endSection();
    headings = headings.slice(0, heading.level - 1);
    headings[heading.level - 1] = heading.text.slice(0, LONGEST_TITLE);
    if (heading.level === 1) title ??= heading.text;
    index += heading.lines - 1;
  }
  endSection();
  return { title, chunks };
}

/** For code, plain text and tables, where the place is a range of lines or rows. */
export function chunkLines(lines: string[], unit: "lines" | "rows"): Chunk[] {
  const chunks: Chunk[] = [];
  let [start, size] = [0, 0];
  for (let end = 0; end <= lines.length; end++) {
    const length = (lines[end]?.length ?? Infinity) + 1;
    if (size + length > CHUNK_CHARACTERS && end > start) {
      addChunks(chunks, chunksOf(`${unit} ${start + 1}-${end}`, lines.slice(start, end).join("\n")));
      [start, size] = [end, 0];
    }
    size += length;
  }
  return chunks;
}
