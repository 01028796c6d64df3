import { decodeText } from "../../platform/config/decode-text.js";
import { formatBytes } from "../../platform/config/server-config.js";
import type { StoredFile } from "../../platform/db/stored-file.js";
import { isByteText } from "../../platform/documents/reader/text-kind.js";
import { type Attachment, type FileData, lazyImport, messageOf } from "../../plugin/index.js";
import type { Kit } from "../kit.js";
import { ROOT, type Workspace } from "../workspace/index.js";
import { type Hear, hearVoiceNote } from "./voice-notes.js";

const importIdentify = lazyImport(() => import("../../platform/documents/reader/identify.js"));

/** How an attachment appears in the prompt. `file` is set when the model is shown the thing itself. */
export interface ShownAttachment {
  text: string;
  file?: StoredFile;
  /** In bytes. Missing if it could not be read. */
  size?: number;
}

const VIEWABLE = /^(image\/(png|jpeg|gif|webp)|application\/pdf)$/;
const READABLE = /^text\/|[/+](json|xml|yaml|x-yaml|javascript|csv|sql|x-sh)$/;
const LARGEST_VIEWABLE_BYTES = 5 * 1024 * 1024;
const CHARACTERS_QUOTED = 50_000;

function quote({ name, mediaType, bytes }: FileData): string {
  if (!READABLE.test(mediaType)) return "";
  try {
    const text = decodeText(bytes, name);
    const cut = text.length > CHARACTERS_QUOTED ? `\n[cut after ${CHARACTERS_QUOTED} characters]` : "";
    return `\n<file>\n${text.slice(0, CHARACTERS_QUOTED)}${cut}\n</file>`;
  } catch {
    return "";
  }
}

/** Puts the file in the workspace, under a name that neither escapes its folder nor replaces an earlier file. */
async function keep(workspace: Workspace, { name, bytes }: FileData): Promise<string> {
  const safeName =
    name
      .replace(/[^\p{L}\p{N}._-]+/gu, "_")
      .replace(/^\.*/, "")
      .slice(-100) || "file";
  const taken = await workspace.entries();
  let path = `attachments/${safeName}`;
  for (let copy = 2; taken.has(path); copy++) path = `attachments/${copy}-${safeName}`;
  return workspace.change([[path, bytes]]).then(() => `It is saved as ${ROOT}/${path}.`, messageOf);
}

/** If the file cannot be fetched, the model is told so, and the run goes on. */
export async function showAttachment(
  kit: Pick<Kit, "scrubber" | "stores">,
  workspace: Workspace,
  attachment: Attachment,
  hear?: Hear,
): Promise<ShownAttachment> {
  const given = await attachment.download().catch(messageOf);
  if (typeof given === "string")
    return { text: `Attached file ${attachment.name} could not be read: ${given}` };
  // Scrubbed on the way in, since a tool could print the file in pieces or in an encoding that nothing recognises.
  const isPicture = given.mediaType.startsWith("image/") && VIEWABLE.test(given.mediaType);
  const found = isByteText(given.bytes) ? "" : await (await importIdentify()).binaryTypeOf(given.bytes);
  const isSound = found.startsWith("audio/");
  const file = {
    mediaType: isSound ? found : given.mediaType,
    name: kit.scrubber.scrubNames(given.name),
    bytes: isPicture ? given.bytes : kit.scrubber.scrubFile(given.bytes),
  };
  const text = `Attached file ${file.name} (${file.mediaType}, ${formatBytes(file.bytes.length)}). ${await keep(workspace, file)}${quote(file)}`;
  const isViewable = VIEWABLE.test(file.mediaType) && file.bytes.length <= LARGEST_VIEWABLE_BYTES;
  const { name, mediaType, bytes } = file;
  const size = bytes.length;
  if (isSound) return { text: `${text} ${await hearVoiceNote(hear, file)}`, size };
  if (!isViewable) return { text, size };
  return { text, size, file: { name, mediaType, size, hash: await kit.stores.files.put(bytes) } };
}
