import type { FileData } from "../../plugin/index.js";
import { quoted } from "./quote.js";

/** A recording's words, or why there are none. */
export type Heard = { text: string; cutAfterMinutes?: number } | { reason: string };

/** Gives undefined if the agent has no transcriber. It throws if the run has to wait or stop. */
export type Hear = (file: FileData) => Promise<Heard | undefined>;

const ASK_FOR_TEXT = "Do not guess what it says: tell the sender, and ask for it in writing.";

/** What the model is told of a recording. The file's `mediaType` is the one that its content shows. */
export async function hearVoiceNote(hear: Hear | undefined, file: FileData): Promise<string> {
  const heard = await hear?.(file);
  if (!heard) return `It is a recording, and you cannot hear it. ${ASK_FOR_TEXT}`;
  if ("reason" in heard) return `It is a recording, and you cannot hear it: ${heard.reason}. ${ASK_FOR_TEXT}`;
  const cut = heard.cutAfterMinutes
    ? `\n[Only its first ${heard.cutAfterMinutes} minutes were transcribed.]`
    : "";
  return heard.text
    ? `It is a recording. A machine wrote down its words, and may have misheard some:\n${quoted("transcript", heard.text)}${cut}`
    : `It is a recording in which no words could be made out.${cut}`;
}
