import { fileTypeFromBuffer } from "file-type";
import { byTracks } from "./sound.js";
import { bufferOf, startOf, UNKNOWN_TYPE } from "./text-kind.js";

/** What `file-type` does not know, or would look into more deeply than is safe. */
const SIGNATURES: [RegExp, string][] = [
  [/^PK\cC\cD/, "application/zip"],
  [/^\s*%PDF-/, "application/pdf"],
  [/^caff\0/, "audio/x-caf"],
  [/^#!AMR-WB\n/, "audio/amr-wb"],
];

/** The type of a file that is not text, by its content alone. */
export async function binaryTypeOf(bytes: Uint8Array): Promise<string> {
  const start = startOf(bytes, 1024);
  const [, known] = SIGNATURES.find(([signature]) => signature.test(start)) ?? [];
  if (known) return known;
  const found = await fileTypeFromBuffer(bytes).catch(() => undefined);
  if (found) return byTracks(found.mime.replace(/;.*/, ""), bufferOf(bytes));
  // A PDF may have other bytes before its header.
  return start.includes("%PDF-1.") ? "application/pdf" : UNKNOWN_TYPE;
}
