// The one reader of files, for attachments, `read`, `web_fetch` and document stores. It decides by content what a file
// is, and gives its text or a picture that a model can take. Whatever it guessed, cut or could not read, it says.

import { InputError } from "../../../plugin/index.js";
import { withUnixLines } from "../../config/decode-text.js";
import { ProcessPool } from "../../processes/index.js";
import type { Scrubber } from "../../secrets/scrubber.js";
import { type Excerpt, excerptOf, type Range } from "./excerpt.js";
import type { Found, find, Style } from "./open.js";
import { type GivenFile, isGivenAsItIs, isPlainUtf8, textTypeOf } from "./text-kind.js";
import { misnamedText } from "./unread-formats.js";

export const READER_MEMORY = { heapMegabytes: 512, totalMegabytes: 1024 };
const TIME_LIMIT_MS = 25_000;
/** Plain text takes linear time, so this much is not worth a trip to another process. */
const SMALL_TEXT_BYTES = 1024 * 1024;

const processes = new ProcessPool({ ...READER_MEMORY, hasLowPriority: true });

/** Whose file it is. One party's files do not hold up another's. */
export interface Asker {
  party: string;
  signal?: AbortSignal;
}

export interface Request extends Range, Asker {
  style: Exclude<Style, "passages">;
  scrubber: Scrubber;
}

export interface Reading extends Omit<Found, "excerpt" | "mediaType">, Pick<Excerpt, "cut"> {
  /** The true type. It is missing if reading was stopped at a limit. */
  mediaType?: string;
  /** Scrubbed. A picture or a recording has none. */
  text?: string;
  hadSecret?: boolean;
}

function findHere(file: GivenFile, style: Style, range: Range): Found | undefined {
  if (file.bytes.length > SMALL_TEXT_BYTES || !isPlainUtf8(file.bytes)) return undefined;
  const text = withUnixLines(new TextDecoder().decode(file.bytes).replaceAll("\0", ""));
  const mediaType = textTypeOf(file, text);
  if (!isGivenAsItIs(mediaType, style === "source")) return undefined;
  return {
    mediaType,
    notes: misnamedText(file, mediaType),
    isVerbatim: true,
    excerpt: excerptOf(text, range),
  };
}

/** A fault of the file's is a `problem` in the result. Only a fault of the machine's, or the signal, is thrown. */
export async function readFile(file: GivenFile, request: Request): Promise<Reading> {
  const { style, scrubber, party, signal, ...range } = request;
  let found: Found;
  try {
    found =
      findHere(file, style, range) ??
      (await processes.run<Awaited<ReturnType<typeof find>>>(
        () => ({ module: "platform/documents/reader/open", name: "find", args: [file, style, range] }),
        {
          ms: TIME_LIMIT_MS,
          party,
          signal,
          explain: (why) => `Reading it ${why}. Try a smaller part of it.`,
        },
      ));
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof InputError) return { notes: [], problem: error.message };
    throw error;
  }
  const { excerpt, ...rest } = found;
  if (!excerpt) return rest;
  const { before, shown, after, cut } = excerpt;
  const [, text = ""] = scrubber.scrubParts([before, shown, after]);
  const isHalfway = file.isPartial && !after;
  return { ...rest, text: isHalfway ? scrubber.scrubStart(text) : text, cut, hadSecret: text !== shown };
}
