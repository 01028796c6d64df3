import { posix } from "node:path";
import { type Request, readFile } from "../../../platform/documents/reader/index.js";
import type { GivenFile } from "../../../platform/documents/reader/text-kind.js";
import type { CallContext, ToolOutput } from "../tool.js";

interface Wanted extends Pick<Request, "style" | "characters" | "firstLine" | "lineCount"> {
  /** Stands for a text that is empty. */
  empty: string;
  /** What the model can do about a cut. */
  advice(isVerbatim: boolean): string;
}

/** A file as a tool's result: its text or its picture, and then what the reader has to say of it. */
export async function fileOutput(
  { revision, scrubber, signal }: CallContext,
  file: GivenFile,
  { empty, advice, ...wanted }: Wanted,
): Promise<ToolOutput> {
  const request = { ...wanted, scrubber, signal, party: revision.config.name };
  const { mediaType, text, picture, cut, notes, problem, isVerbatim = false } = await readFile(file, request);
  const name = scrubber.scrubNames(posix.basename(file.name));
  if (problem) throw new Error(`${name} could not be read. ${problem}`);
  if (mediaType?.startsWith("audio/"))
    return { output: `${name} is a recording (${mediaType}), and you cannot hear it.` };
  const start = picture
    ? `[Picture: ${name}]`
    : text === undefined
      ? `${name} (${mediaType})`
      : text || empty;
  const ends = [...(cut ? [`Cut in line ${cut.line} of ${cut.lines}. ${advice(isVerbatim)}`] : []), ...notes];
  return {
    output: start + ends.map((note) => `\n[${note}]`).join(""),
    pictures: picture && [{ name, ...picture }],
  };
}
