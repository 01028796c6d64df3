import { posix } from "node:path";
import { type Request, readFile } from "../../../platform/documents/reader/index.js";
import type { GivenFile } from "../../../platform/documents/reader/text-kind.js";
import { type CallContext, RESULT_CHARACTERS, type ToolOutput } from "../tool.js";

interface Wanted extends Pick<Request, "style" | "characters" | "firstLine" | "lineCount"> {
  /** Stands for a text that is empty. */
  empty: string;
  /** What the model can do about a cut. */
  advice(cut: { isVerbatim: boolean; line: number }): string;
  /** What the caller has to say of the file. */
  note?: string;
}

/** A file as a tool's result: its text or its picture, and then what the reader has to say of it. */
export async function fileOutput(
  { revision, scrubber, signal }: CallContext,
  file: GivenFile,
  { empty, advice, note, ...wanted }: Wanted,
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
  const ofCut = cut && `Cut in line ${cut.line} of ${cut.lines}. ${advice({ isVerbatim, line: cut.line })}`;
  const said = [ofCut, ...notes, note].filter(Boolean).map((remark) => `[${remark}]`);
  const output = [start, ...said].join("\n");
  return {
    // The model is shown only the start of a longer result.
    output: output.length > RESULT_CHARACTERS ? [...said, output].join("\n") : output,
    pictures: picture && [{ name, ...picture }],
  };
}
