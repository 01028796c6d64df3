// Reads documents from a folder, a database or an API, and cuts them into passages that can be searched. This file
// turns one file's bytes into passages. It runs in a process that can be killed, since a document may be hostile.

import { posix } from "node:path";
import { decodeText } from "../config/decode-text.js";
import { type Chunk, chunkLines, chunkMarkdown, chunksOf } from "./chunk.js";

export interface Extracted {
  title?: string;
  chunks: Chunk[];
}

async function fromHtml(html: string): Promise<Extracted> {
  const { convert } = await import("html-to-text");
  const markdown = convert(html, {
    wordwrap: false,
    formatters: {
      markedHeading(element, walk, builder) {
        builder.openBlock({ leadingLineBreaks: 2 });
        builder.addInline(`${"#".repeat(Number(element.name?.slice(1)))} `);
        walk(element.children, builder);
        builder.closeBlock({ trailingLineBreaks: 2 });
      },
    },
    selectors: [
      ...[1, 2, 3, 4, 5, 6].map((level) => ({ selector: `h${level}`, format: "markedHeading" })),
      ...["nav", "img", "title"].map((selector) => ({ selector, format: "skip" })),
      { selector: "a", options: { ignoreHref: true } },
      { selector: "table", format: "dataTable" },
    ],
  });
  const { title, chunks } = chunkMarkdown(markdown);
  const [, declared] = /<title>([^<]+)/i.exec(html) ?? [];
  return { title: declared ? convert(declared, { wordwrap: false }) : title, chunks };
}

/** Each row carries the names of its columns, so that it makes sense alone. */
async function fromCsv(text: string): Promise<Extracted> {
  const { parse } = await import("csv-parse/sync");
  const [first = ""] = text.split("\n", 1);
  const [delimiter] = [",", ";", "\t"].sort((a, b) => first.split(b).length - first.split(a).length);
  const [names = [], ...rows] = parse(text, {
    delimiter,
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
  });
  const lines = rows.map((row) =>
    row.map((cell, index) => `${names[index] ?? index + 1}: ${cell}`).join("; "),
  );
  return { chunks: chunkLines(lines, "rows") };
}

async function fromPdf(bytes: Uint8Array): Promise<Extracted> {
  const { extractText, getDocumentProxy } = await import("unpdf");
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0 }).catch((error: Error) => {
    throw new Error(
      error.name === "PasswordException"
        ? "It is encrypted. Save a copy without a password."
        : `It is not a readable PDF (${error.message})`,
    );
  });
  const { text: pages } = await extractText(pdf).finally(() => pdf.loadingTask.destroy());
  const chunks = pages.flatMap((page, index) => chunksOf(`page ${index + 1}`, page));
  if (chunks.length === 0)
    throw new Error("It has no text, so it is probably scanned. Run it through OCR first.");
  return { chunks };
}

async function fromDocx(bytes: Uint8Array): Promise<Extracted> {
  // Word keeps an encrypted document in its old container, which starts like this.
  if (bytes[0] === 0xd0 && bytes[1] === 0xcf)
    throw new Error("It is encrypted, or an old .doc. Save it as a plain .docx.");
  const { default: mammoth } = await import("mammoth");
  const convertImage = mammoth.images.imgElement(async () => ({ src: "" }));
  const { value } = await mammoth
    .convertToHtml({ buffer: Buffer.from(bytes) }, { convertImage })
    .catch(() => {
      throw new Error("It is not a readable .docx file.");
    });
  return fromHtml(value);
}

/** A file's passages. What it throws is the reason why the file is skipped. */
export async function extract(path: string, bytes: Uint8Array): Promise<Extracted> {
  const extension = posix.extname(path).toLowerCase();
  if (extension === ".pdf") return fromPdf(bytes);
  if (extension === ".docx") return fromDocx(bytes);
  const text = decodeText(bytes, "It");
  if (/^\.x?html?$/.test(extension)) return fromHtml(text);
  if (/^\.[ct]sv$/.test(extension)) return fromCsv(text);
  return /^\.(md|mdx|markdown)$/.test(extension)
    ? chunkMarkdown(text)
    : { chunks: chunkLines(text.split("\n"), "lines") };
}
