import type { FileData } from "../../plugin/index.js";
import type { Kit } from "../kit.js";

/** What the model is told of a recording. The file's `mediaType` is the one that its content shows. */
export async function hearVoiceNote(
  _kit: Pick<Kit, "scrubber" | "stores">,
  _file: FileData,
): Promise<string> {
  return "It is a recording, and you cannot hear it.";
}
