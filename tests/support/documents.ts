import JSZip from "jszip";
import sharp from "sharp";

export function zipOf(parts: Record<string, string | Uint8Array>) {
  const zip = new JSZip();
  for (const [path, content] of Object.entries(parts)) zip.file(path, content);
  return zip.generateAsync({ type: "nodebuffer", compression: "DEFLATE", compressionOptions: { level: 1 } });
}

/** Each link is a type and a target, and has the id r1, r2 and so on. */
export const linksOf = (...links: [string, string][]) =>
  `<Relationships>${links.map(([type, target], at) => `<Relationship Id="r${at + 1}" Type="http://x/${type}" Target="${target}"/>`).join("")}</Relationships>`;

export const paragraph = (words: string) => `<w:p><w:r><w:t>${words}</w:t></w:r></w:p>`;

export const docxWith = (body: string, parts = {}) =>
  zipOf({ "word/document.xml": `<w:document><w:body>${body}</w:body></w:document>`, ...parts });

export const xlsxWith = (rows: string, { workbook = "", parts = {} } = {}) =>
  zipOf({
    "xl/workbook.xml": `<workbook>${workbook}<sheets><sheet name="One" r:id="r1"/></sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": linksOf(["worksheet", "/xl/worksheets/data.xml"]),
    "xl/worksheets/data.xml": `<worksheet><sheetData>${rows}</sheetData></worksheet>`,
    ...parts,
  });

export const pictureOf = (width = 8, height = 4) =>
  sharp({ create: { width, height, channels: 3, background: "red" } });

/** Node has no encoders for the older encodings, so this looks each character up in the decoder. */
export function encoded(text: string, encoding: string) {
  const decoder = new TextDecoder(encoding);
  const codes = new Map<string, number[]>();
  for (let lead = 255; lead >= 0; lead--) {
    for (let trail = 255; lead > 0x80 && trail >= 0x40; trail--)
      codes.set(decoder.decode(Uint8Array.of(lead, trail)), [lead, trail]);
    codes.set(decoder.decode(Uint8Array.of(lead)), [lead]);
  }
  return Buffer.from([...text].flatMap((character) => codes.get(character)));
}
