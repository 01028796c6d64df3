// Turns one file of a store into passages. It runs in a process that can be killed, since a document may be hostile.

import { type Chunk, checkCount, chunkLines, chunkMarkdown, chunksOf } from "./chunk.js";
import { PICTURES_LEFT_OUT, type Section } from "./reader/content.js";
import { csvRows } from "./reader/csv.js";
import { open } from "./reader/open.js";
import { namedRows } from "./reader/tables.js";
import { extensionOf, type GivenFile, hasVagueName } from "./reader/text-kind.js";
import { misnamedText } from "./reader/unread-formats.js";

export interface Extracted {
  title?: string;
  chunks: Chunk[];
  /** What the operator should know of how it was read. */
  notes?: string[];
}

function fromSection(section: Section): Extracted {
  const { place = "" } = section;
  if ("text" in section)
    return place ? { chunks: chunksOf(place, section.text) } : chunkMarkdown(section.text);
  const { titles, lines } = namedRows(section.rows);
  const rows = chunkLines(lines, "rows").map((chunk) => ({
    ...chunk,
    place: place ? `${place}, ${chunk.place}` : chunk.place,
  }));
  return { chunks: [...chunksOf(place || "title", titles.join("\n")), ...rows] };
}

function fromText(file: GivenFile, mediaType: string, text: string): Extracted {
  const extension = extensionOf(file);
  if (/^\.(md|mdx|markdown)$/.test(extension)) return chunkMarkdown(text);
  const rows = hasVagueName(file) && csvRows(text, /^\.[ct]sv$/.test(extension));
  if (rows) return fromSection({ rows });
  const [misnamed] = misnamedText(file, mediaType);
  if (misnamed) throw new Error(`${misnamed} Get a new copy of it, or rename it.`);
  return { chunks: chunkLines(text.split("\n"), "lines") };
}

/** A file's passages. What it throws is the reason why the file is skipped. */
export async function extract(path: string, bytes: Uint8Array): Promise<Extracted> {
  const file = { name: path, bytes };
  const { mediaType, title, sections, notes, problem, isVerbatim } = await open(file, "passages");
  if (/^(image|audio)\//.test(mediaType) && !isVerbatim)
    throw new Error(`It is not a text file but ${mediaType}, which cannot be searched.`);
  if (problem) throw new Error(problem);
  const found = sections.map((section) =>
    isVerbatim && "text" in section ? fromText(file, mediaType, section.text) : fromSection(section),
  );
  const chunks = found.flatMap((part) => part.chunks);
  if (chunks.length === 0 && notes.length > 0) throw new Error(notes.join(" "));
  checkCount(chunks);
  // No store holds pictures, so that is no news to an operator.
  return {
    title: title ?? found[0]?.title,
    chunks,
    notes: notes.filter((note) => note !== PICTURES_LEFT_OUT),
  };
}
