import { getDocumentProxy } from "unpdf";
import { Allowance, type Content, damaged, ENCRYPTED, Unreadable } from "./content.js";

type Pdf = Awaited<ReturnType<typeof getDocumentProxy>>;

const MOST_PAGES_NAMED = 10;

/** A gap that is wider than a letter is high becomes a tab, so that the cells of a table stay apart. */
async function textOfPage(pdf: Pdf, number: number): Promise<string> {
  const page = await pdf.getPage(number);
  const { items } = await page.getTextContent();
  page.cleanup();
  let text = "";
  let last: { end: number; y: number } | undefined;
  for (const item of items) {
    if (!("str" in item)) continue;
    if (item.str.trim()) {
      const [, , , , x = 0, y = 0] = item.transform as number[];
      const isNewLine = last && Math.abs(y - last.y) > item.height;
      const isApart = last && x - last.end > item.height;
      text += last ? (isNewLine ? "\n" : isApart ? "\t" : "") : "";
      last = { end: x + item.width, y };
    }
    text += item.str + (item.hasEOL ? "\n" : "");
    if (item.hasEOL) last = undefined;
  }
  return text.replace(/ (?=[\t\n])/g, "").trim();
}

function listed(pages: number[]): string {
  const more = pages.length > MOST_PAGES_NAMED ? ` and ${pages.length - MOST_PAGES_NAMED} more` : "";
  return `page${pages.length > 1 ? "s" : ""} ${pages.slice(0, MOST_PAGES_NAMED).join(", ")}${more}`;
}

export async function readPdf(bytes: Uint8Array): Promise<Content> {
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0 }).catch((error: Error) => {
    throw new Unreadable(error.name === "PasswordException" ? ENCRYPTED : damaged("PDF"));
  });
  const allowance = new Allowance();
  const sections: Content["sections"] = [];
  const [blank, broken]: [number[], number[]] = [[], []];
  for (let page = 1; page <= pdf.numPages && !allowance.isSpent; page++) {
    const text = await textOfPage(pdf, page).catch(() => undefined);
    if (!text) (text === undefined ? broken : blank).push(page);
    else if (allowance.take(text.length)) sections.push({ place: `page ${page}`, text });
  }
  await pdf.loadingTask.destroy();
  if (broken.length === pdf.numPages) throw new Unreadable(damaged("PDF"));
  const scanned =
    sections.length === 0
      ? "It has no text, so it is probably scanned. OCR would give it some."
      : `There is no text on ${listed(blank)}, which may be scanned.`;
  const notes = [
    ...(blank.length > 0 ? [scanned] : []),
    ...(broken.length > 0 ? [`It is damaged, so ${listed(broken)} could not be read.`] : []),
  ];
  return { sections, notes, isCut: allowance.isSpent };
}
