// Names the files that cannot be read for what they are, with the fix.

import { damaged, ENCRYPTED } from "./content.js";
import { bufferOf, declaredType, extensionOf, type GivenFile, UNKNOWN_TYPE } from "./text-kind.js";

const old = (what: string, fix: string): string => `It is ${what}, which cannot be read. Save it as ${fix}.`;

/** Office's old container names its streams in UTF-16. Today's formats use it too, when they are encrypted. */
const OLD_OFFICE = [
  ["EncryptedPackage", "application/x-cfb", ENCRYPTED],
  ["__substg1.0_", "application/vnd.ms-outlook", old("an Outlook message (.msg)", "text or PDF")],
  [
    "PowerPoint Document",
    "application/vnd.ms-powerpoint",
    old("an old PowerPoint file (.ppt)", ".pptx or PDF"),
  ],
  ["WordDocument", "application/msword", old("an old Word document (.doc)", ".docx or PDF")],
  ["Workbook", "application/vnd.ms-excel", old("an old Excel workbook (.xls)", ".xlsx or CSV")],
  ["Book\0", "application/vnd.ms-excel", old("an old Excel workbook (.xls)", ".xlsx or CSV")],
] as const;

const PROMISES: [RegExp, string][] = [
  [/^\.docx |wordprocessingml/, "Word document (.docx)"],
  [/^\.xlsx |spreadsheetml/, "Excel workbook (.xlsx)"],
  [/^\.pptx |presentationml/, "PowerPoint file (.pptx)"],
  [/^\.pdf |\/pdf$/, "PDF"],
  [/^\.od[tsp] |opendocument/, "OpenDocument file"],
  [/^\.(png|jpe?g|gif|webp|hei[cf]) | image\/(?!svg)/, "picture"],
];

/** The format, other than text, that a file's name or declared type would have it be. */
function promisedFormat(file: GivenFile): string | undefined {
  const labels = `${extensionOf(file)} ${declaredType(file)}`;
  return PROMISES.find(([pattern]) => pattern.test(labels))?.[1];
}

/** A note for plain text that came as a document or a picture, as a server's error does in place of a download. */
export function misnamedText(file: GivenFile, mediaType: string): string[] {
  const promised = mediaType === "text/plain" && promisedFormat(file);
  if (!promised) return [];
  const holds = file.bytes.length > 0 ? "misnamed, and holds plain text" : "was cut short, and is empty";
  return [`It is not a readable ${promised}: it is damaged or ${holds}.`];
}

function reasonFor(file: GivenFile, mediaType: string): string {
  if (mediaType === "application/rtf") return old("a Rich Text document (.rtf)", ".docx or PDF");
  if (mediaType === "application/x-cfb")
    return "It is an old or encrypted Office file, which cannot be read. Save it as a plain .docx, .xlsx or .pptx.";
  if (mediaType.startsWith("image/")) return old(`a picture in the format ${mediaType}`, "PNG or JPEG");
  if (mediaType.startsWith("video/")) return "It is a video, which cannot be read or shown.";
  if (mediaType !== UNKNOWN_TYPE) return `It is not a text file but ${mediaType}, which cannot be read.`;
  const promised = promisedFormat(file);
  return promised
    ? `${damaged(promised)} It is not a text file either.`
    : "It is not a text file, nor in any format that can be read.";
}

export function unreadFormat(file: GivenFile, found: string): { mediaType: string; problem: string } {
  const streams = found === "application/x-cfb" ? OLD_OFFICE : [];
  const [, mediaType = found, problem = reasonFor(file, found)] =
    streams.find(([stream]) => bufferOf(file.bytes).includes(Buffer.from(stream, "utf16le"))) ?? [];
  return { mediaType, problem };
}
