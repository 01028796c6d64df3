// Decides what a file is, and hands it to the code for its format. This runs in a process that can be killed, since a
// file may be hostile. Each format's libraries are loaded when it is first met.

import { type Content, MOST_CHARACTERS, type Section, Unreadable } from "./content.js";
import { type Decoded, textIn } from "./encoding.js";
import { type Excerpt, excerptOf, type Range } from "./excerpt.js";
import type { HtmlStyle } from "./html.js";
import { binaryTypeOf } from "./identify.js";
import type { Picture } from "./picture.js";
import { rowLine } from "./tables.js";
import { type GivenFile, isGivenAsItIs, textTypeOf, UNKNOWN_TYPE } from "./text-kind.js";
import { misnamedText, unreadFormat } from "./unread-formats.js";

/** How HTML is written out. With `source` it is left as it is. */
export type Style = HtmlStyle | "source";

export interface Opened extends Content {
  /** The true type. */
  mediaType: string;
  /** Its one section is the file's own text, and not one made from it. */
  isVerbatim?: boolean;
  /** Why it could not be read. */
  problem?: string;
}

export interface Found extends Pick<Opened, "mediaType" | "notes" | "problem" | "isVerbatim"> {
  excerpt?: Excerpt;
  picture?: Picture;
}

const CUT = `It has more text than the limit of ${MOST_CHARACTERS} characters, so only its start was read.`;

async function attempt<Read>(mediaType: string, read: () => Promise<Read>): Promise<Opened & Partial<Read>> {
  const nothing: Opened = { mediaType, sections: [], notes: [] };
  try {
    return { ...nothing, ...(await read()) };
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return { ...nothing, problem: error.message } as Opened & Partial<Read>;
  }
}

async function openText(file: GivenFile, { text, note }: Decoded, style: Style): Promise<Opened> {
  const mediaType = textTypeOf(file, text);
  const notes = note ? [note] : [];
  if (isGivenAsItIs(mediaType, style === "source"))
    return {
      mediaType,
      sections: [{ text }],
      notes: [...misnamedText(file, mediaType), ...notes],
      isVerbatim: true,
    };
  const page = await attempt(mediaType, async () =>
    mediaType === "text/html"
      ? (await import("./html.js")).readHtml(text, style as HtmlStyle)
      : (await import("./open-document.js")).readFlatDocument(text, mediaType),
  );
  return { ...page, notes: [...notes, ...page.notes] };
}

async function openAny(file: GivenFile, style: Style): Promise<Opened> {
  const plain = textIn(file, false);
  if (plain) return openText(file, plain, style);
  const mediaType = await binaryTypeOf(file.bytes);
  if (mediaType === "application/pdf")
    return attempt(mediaType, async () => (await import("./pdf.js")).readPdf(file.bytes));
  if (mediaType === "application/zip") {
    const packed = await (await import("./office.js")).openPacked(file);
    return attempt(packed.mediaType, packed.read);
  }
  if (mediaType.startsWith("audio/")) return { mediaType, sections: [], notes: [] };
  // XML in UTF-16 has a signature of its own.
  const faint = textIn(file, mediaType === UNKNOWN_TYPE || mediaType.endsWith("/xml"));
  return faint ? openText(file, faint, style) : { sections: [], notes: [], ...unreadFormat(file, mediaType) };
}

export async function open(file: GivenFile, style: Style): Promise<Opened> {
  const opened = await openAny(file, style);
  return opened.isCut ? { ...opened, notes: [...opened.notes, CUT] } : opened;
}

function bodyOf(section: Section): string {
  return "text" in section ? section.text : section.rows.map(rowLine).join("\n");
}

/** The job that `readFile` sends to another process. */
export async function find(file: GivenFile, style: Style, range: Range): Promise<Found> {
  const { mediaType, sections, notes, problem, isVerbatim } = await open(file, style);
  if (problem && mediaType.startsWith("image/")) {
    const { isPictureType, readPicture } = await import("./picture.js");
    if (isPictureType(mediaType))
      return attempt(mediaType, () => readPicture({ mediaType, bytes: file.bytes }));
  }
  if (sections.length === 0) return { mediaType, notes, problem };
  const text = sections
    .map((section) =>
      section.place ? `[${section.place}]\n${bodyOf(section) || "(no text)"}` : bodyOf(section),
    )
    .join("\n\n");
  if (!text && !isVerbatim) return { mediaType, notes: [...notes, "It has no text."] };
  return { mediaType, notes, isVerbatim, excerpt: excerptOf(text, range) };
}
