// Turns what an MCP tool returns into a text and pictures for the model. Whatever is not shown is said in the text.

import { z } from "zod";
import { formatBytes } from "../../../platform/config/server-config.js";
import type { FileData } from "../../../plugin/index.js";
import { RESULT_CHARACTERS, type ToolOutput } from "../tool.js";

/** A prompt holds only a few files, so one result may not take them all. */
const MOST_PICTURES = 5;
const LARGEST_PICTURE_BYTES = 5 * 1024 * 1024;

/** The formats that models can see, by their first bytes. A vendor refuses a picture whose stated type is wrong. */
const FORMATS = Object.entries({
  png: /^89504e470d0a1a0a/,
  jpeg: /^ffd8ff/,
  gif: /^474946383[79]61/,
  webp: /^52494646.{8}57454250/,
});

const optionalText = z.string().optional().catch(undefined);
const contents = z.object({ text: optionalText, uri: optionalText, mimeType: optionalText });
const part = contents.extend({
  type: optionalText,
  data: optionalText,
  resource: contents.extend({ blob: optionalText }).optional().catch(undefined),
});
const result = z.object({
  content: z.array(part.catch({})).nullish(),
  structuredContent: z.unknown().optional(),
  isError: z.boolean().nullish(),
});

type Part = z.output<typeof part>;

function textIn({ type, text, uri, resource }: Part): string | undefined {
  if (type === "resource") return resource?.text;
  return type === "text" ? text : type === "resource_link" ? uri : undefined;
}

/** Adds the part to `pictures` if the model can be shown it. Gives the note that stands for it in the text. */
function noteFor({ type = "unknown", data, mimeType, resource }: Part, pictures: FileData[]): string {
  const about = [resource?.uri, resource?.mimeType ?? mimeType].filter(Boolean).join(", ");
  const notShown = (why: string): string => `[Not shown: ${type} content${about && ` (${about})`}. ${why}]`;
  if (type !== "image" && type !== "resource") return notShown("Only text and pictures can be shown.");

  const encoded = resource?.blob ?? data;
  if (!encoded || /[^\w\s+/=-]/.test(encoded)) return notShown("Its data is not valid base64.");
  const bytes = Buffer.from(encoded, "base64");
  const [format] = FORMATS.find(([, start]) => start.test(bytes.toString("hex", 0, 12))) ?? [];
  if (!format) return notShown("It is not a PNG, JPEG, GIF or WebP picture.");
  if (bytes.length > LARGEST_PICTURE_BYTES)
    return notShown(`It is larger than the limit of ${formatBytes(LARGEST_PICTURE_BYTES)}.`);
  if (pictures.length === MOST_PICTURES) return notShown(`A result can show ${MOST_PICTURES} pictures.`);

  const name = `picture-${pictures.length + 1}.${format}`;
  pictures.push({ name, mediaType: `image/${format}`, bytes });
  return `[Picture: ${name}, ${formatBytes(bytes.length)}${resource?.uri ? `, from ${resource.uri}` : ""}]`;
}

export function outputOf(given: unknown): ToolOutput {
  const { data } = result.safeParse(given);
  if (!data) throw new Error("The call was made, but the MCP server's answer is not a tool's result.");
  const pictures: FileData[] = [];
  const lines = (data.content ?? []).map((part) => {
    const text = textIn(part);
    return { text: text ?? noteFor(part, pictures), isNote: text === undefined };
  });
  if (lines.every(({ isNote }) => isNote) && (data.structuredContent || lines.length === 0))
    lines.push({ text: JSON.stringify(data.structuredContent ?? null), isNote: false });
  // A long result loses its end, so there the notes go first.
  if (lines.reduce((sum, { text }) => sum + text.length + 1, 0) > RESULT_CHARACTERS)
    lines.sort((a, b) => Number(b.isNote) - Number(a.isNote));
  return { output: lines.map(({ text }) => text).join("\n"), pictures, isError: data.isError ?? false };
}
