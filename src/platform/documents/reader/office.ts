// Finds out which kind of document a ZIP archive is, and has it read.

import { Archive } from "./archive.js";
import { type Content, damaged, ENCRYPTED, PICTURES_LEFT_OUT, Unreadable } from "./content.js";
import { readDocx } from "./docx.js";
import { readOpenDocument } from "./open-document.js";
import { readPptx } from "./pptx.js";
import { extensionOf, type GivenFile, startOf } from "./text-kind.js";
import { readXlsx } from "./xlsx.js";

const OFFICE = "application/vnd.openxmlformats-officedocument";
const OPEN_DOCUMENT =
  /^application\/vnd\.oasis\.opendocument\.(text|spreadsheet|presentation|graphics)[\w-]*$/;
const FORMATS = [
  {
    main: "word/document.xml",
    extension: ".docx",
    what: "Word document",
    type: "wordprocessingml.document",
    read: readDocx,
  },
  {
    main: "xl/workbook.xml",
    extension: ".xlsx",
    what: "Excel workbook",
    type: "spreadsheetml.sheet",
    read: readXlsx,
  },
  {
    main: "ppt/presentation.xml",
    extension: ".pptx",
    what: "PowerPoint file",
    type: "presentationml.presentation",
    read: readPptx,
  },
];
const folderOf = (path: string): string => path.replace(/\/.*/, "/");

export interface Packed {
  mediaType: string;
  read(): Promise<Content>;
}

function refused(mediaType: string, reason: string): Packed {
  return { mediaType, read: () => Promise.reject(new Unreadable(reason)) };
}

/** An archive that has lost its index still shows the names of its first parts. */
function broken(file: GivenFile): Packed {
  const start = startOf(file.bytes, file.bytes.length);
  const format =
    FORMATS.find(({ main }) => start.includes(main)) ??
    FORMATS.find(({ extension }) => extension === extensionOf(file));
  if (format) return refused(`${OFFICE}.${format.type}`, damaged(`${format.what} (${format.extension})`));
  const isOpenDocument = start.includes("application/vnd.oasis.opendocument");
  return refused("application/zip", damaged(isOpenDocument ? "OpenDocument file" : "ZIP archive"));
}

function reading(archive: Archive, what: string, read: () => Promise<Content>): Packed["read"] {
  return async () => {
    const content = await read().catch((error: unknown) => {
      throw error instanceof Unreadable ? error : new Unreadable(damaged(what));
    });
    const pictures = archive.hasPictures ? [PICTURES_LEFT_OUT] : [];
    const notes = [...content.notes, ...archive.notes, ...pictures];
    return { ...content, notes, isCut: archive.allowance.isSpent };
  };
}

async function identify(file: GivenFile): Promise<Packed> {
  const archive = await Archive.open(file.bytes);
  if (archive.isEncrypted) return refused("application/zip", ENCRYPTED);
  const mediaType = (await archive.textOf("mimetype")).trim();
  if (OPEN_DOCUMENT.test(mediaType))
    return {
      mediaType,
      read: reading(archive, "OpenDocument file", () => readOpenDocument(archive, mediaType)),
    };

  const [named] = archive.partsOf(await archive.linksOf(""), "officeDocument");
  if (named?.endsWith(".bin"))
    return refused(
      "application/vnd.ms-excel.sheet.binary.macroenabled.12",
      "It is a binary Excel workbook (.xlsb), which cannot be read. Save it as .xlsx.",
    );
  const format = FORMATS.find(({ main }) => (named ? named.startsWith(folderOf(main)) : archive.has(main)));
  if (format) {
    const read = (): Promise<Content> => format.read(archive, named ?? format.main);
    return {
      mediaType: `${OFFICE}.${format.type}`,
      read: reading(archive, `${format.what} (${format.extension})`, read),
    };
  }
  if (archive.has("Index/Document.iwa"))
    return refused(
      "application/zip",
      "It is from Pages, Numbers or Keynote, and cannot be read. Export it as PDF or for Office.",
    );
  if (archive.has("[Content_Types].xml") && FORMATS.some(({ extension }) => extension === extensionOf(file)))
    return broken(file);
  return refused(
    "application/zip",
    "It is a ZIP archive, and not a document. The files in it can be read once they are unpacked.",
  );
}

export function openPacked(file: GivenFile): Promise<Packed> {
  return identify(file).catch(() => broken(file));
}
