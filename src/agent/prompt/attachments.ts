import { formatBytes } from "../../platform/config/server-config.js";
import type { StoredFile } from "../../platform/db/stored-file.js";
import { type Asker, type Reading, readFile } from "../../platform/documents/reader/index.js";
import { bufferOf, declaredType, isTextType, startOf } from "../../platform/documents/reader/text-kind.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { type Attachment, type FileData, messageOf, NOT_RECORDED } from "../../plugin/index.js";
import { ROOT, type Workspace, type WorkspaceStore } from "../workspace/index.js";
import { quoted } from "./quote.js";
import { type Hear, hearVoiceNote } from "./voice-notes.js";

/** How an attachment appears in the prompt. `file` is set when the model is shown the thing itself. */
export interface ShownAttachment {
  text: string;
  file?: StoredFile;
  /** In bytes. Missing if it could not be read. */
  size?: number;
}

const LARGEST_PDF_BYTES = 5 * 1024 * 1024;
const CHARACTERS_QUOTED = 50_000;

interface Needs extends Asker {
  scrubber: Scrubber;
  stores: { files: WorkspaceStore };
}

async function read({ scrubber, party, signal }: Needs, file: FileData): Promise<Reading> {
  const mediaType = declaredType(file);
  if (bufferOf(file.bytes).equals(Buffer.from(NOT_RECORDED))) {
    const picture = /^image\/(png|jpeg|gif|webp)$/.test(mediaType) ? file : undefined;
    return { mediaType, notes: [], picture, text: isTextType(mediaType) ? NOT_RECORDED : undefined };
  }
  try {
    return await readFile(file, { style: "prompt", characters: CHARACTERS_QUOTED, scrubber, party, signal });
  } catch (error) {
    signal?.throwIfAborted();
    return { notes: [], problem: `It could not be read just now. ${messageOf(error)}` };
  }
}

function quote({ text, cut }: Reading): string {
  if (text === undefined) return "";
  const end = cut ? `\n[cut after ${CHARACTERS_QUOTED} characters]` : "";
  return `\n${quoted("file", text + end)}`;
}

/** What the model is shown besides the text, or why a PDF is not. */
function viewOf(
  file: FileData,
  { mediaType, picture, problem, hadSecret }: Reading,
): { view?: FileData; why?: string } {
  if (picture) return { view: { ...picture, name: file.name } };
  // A PDF whose reading met a limit may still be sound, but vendors refuse one that is damaged or encrypted.
  const isPdf = mediaType ? mediaType === "application/pdf" && !problem : startOf(file.bytes, 5) === "%PDF-";
  if (!isPdf) return {};
  if (hadSecret) return { why: "Its pages are not shown, since they hold a secret." };
  return file.bytes.length > LARGEST_PDF_BYTES
    ? { why: `Its pages are not shown, since it is over the limit of ${formatBytes(LARGEST_PDF_BYTES)}.` }
    : { view: { ...file, mediaType: "application/pdf" } };
}

async function holdsAnother(workspace: Workspace, path: string, bytes: Uint8Array): Promise<boolean> {
  const entry = (await workspace.entries()).get(path);
  if (entry?.size !== bytes.length) return entry !== undefined;
  return !bufferOf(bytes).equals((await workspace.read(path)).bytes);
}

/** Puts the file in the workspace, under a name that neither escapes its folder nor replaces another file. */
async function keep(workspace: Workspace, { name, bytes }: FileData): Promise<string> {
  const safeName =
    name
      .replace(/[^\p{L}\p{N}._-]+/gu, "_")
      .replace(/^\.*/, "")
      .slice(-100) || "file";
  let path = `attachments/${safeName}`;
  for (let copy = 2; await holdsAnother(workspace, path, bytes); copy++)
    path = `attachments/${copy}-${safeName}`;
  return workspace.change([[path, bytes]]).then(() => `It is saved as ${ROOT}/${path}.`, messageOf);
}

/** If the file cannot be fetched or read, the model is told why, and the run goes on. */
export async function showAttachment(
  kit: Needs,
  workspace: Workspace,
  attachment: Attachment,
  hear?: Hear,
): Promise<ShownAttachment> {
  const given = await attachment.download().catch(messageOf);
  if (typeof given === "string")
    return { text: `Attached file ${attachment.name} could not be read: ${given}` };
  const reading = await read(kit, given);
  const { mediaType = given.mediaType, notes, problem, cut, isVerbatim } = reading;
  const isSound = mediaType.startsWith("audio/") && !problem;
  // Scrubbed on the way in, since a tool could print the file in pieces or in an encoding that nothing recognises.
  const bytes = reading.picture || isSound ? given.bytes : kit.scrubber.scrubFile(given.bytes);
  const file = { name: kit.scrubber.scrubNames(given.name), mediaType, bytes };
  const size = bytes.length;
  const text = `Attached file ${file.name} (${file.mediaType}, ${formatBytes(size)}). ${await keep(workspace, file)}`;
  if (isSound) return { text: `${text} ${await hearVoiceNote(hear, file)}`, size };

  const { view, why } = viewOf(file, reading);
  const readOn = cut && !isVerbatim && `The text below ends in line ${cut.line} of ${cut.lines}.`;
  const said = [text, problem, ...notes, why, readOn].filter(Boolean).join(" ") + quote(reading);
  if (!view) return { text: said, size };
  const hash = await kit.stores.files.put(view.bytes);
  return {
    text: said,
    size,
    file: { name: view.name, mediaType: view.mediaType, size: view.bytes.length, hash },
  };
}
