import { readFileSync } from "node:fs";
import { readFile } from "../../../src/platform/documents/reader/index.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";

/** These were written by LibreOffice 7.4 and heif-enc, from content made for these tests. */
export const sample = (name: string) => readFileSync(new URL(`samples/${name}`, import.meta.url));

/** Unless a test says otherwise, neither the name nor the type gives a hint. */
export const read = (content: string | Uint8Array, file = {}, request = {}) =>
  readFile(
    { name: "file", mediaType: "application/octet-stream", bytes: Buffer.from(content), ...file },
    { style: "prompt", characters: 50_000, scrubber: new Scrubber(), party: "test", ...request },
  );

export const textOf = async (...given: Parameters<typeof read>) => (await read(...given)).text;
