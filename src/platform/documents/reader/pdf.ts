import { getDocumentProxy } from "unpdf";
import { Allowance, type Content, damaged, ENCRYPTED, Unreadable } from "./content.js";
import { marked } from "./flow.js";

type Pdf = Awaited<ReturnType<typeof getDocumentProxy>>;

const MOST_PAGES_NAMED = 10;
const NO_FONT =
  "Some of its text is in an East Asian font that it does not include, and is left out. Save it with its fonts embedded.";

interface Annotation {
  fieldName?: string;
  fieldValue?: string | string[] | null;
  subtype?: string;
  contentsObj?: { str?: string };
}

/** What people have filled in or written on a page is not part of its text. */
function addedTo(annotations: Annotation[]): string[] {
  const lines = annotations.map(({ fieldName, fieldValue, subtype, contentsObj }) => {
    const value = [fieldValue ?? []].flat().join(", ");
    if (subtype === "Widget") return value && `[field ${fieldName}] ${value}`;
    return subtype !== "Popup" && subtype !== "Link" && contentsObj?.str
      ? `[comment] ${contentsObj.str}`
      : "";
  });
  return [...new Set(lines)].filter(Boolean);
}

/** A gap that is wider than a letter is high becomes a tab, so that the cells of a table stay apart. */
async function textOfPage(pdf: Pdf, number: number): Promise<string> {
  const page = await pdf.getPage(number);
  const { items } = await page.getTextContent();
  const added = addedTo(await page.getAnnotations().catch(() => []));
  page.cleanup();
  let text = "";
  let last: { end: number; y: number; height: number } | undefined;
  for (const item of items) {
    if (!("str" in item)) continue;
    if (item.str.trim()) {
      // Places are measured along the text, which on a rotated page does not run from left to right.
      const [a = 1, b = 0, , , left = 0, bottom = 0] = item.transform as number[];
      const scale = Math.hypot(a, b) || 1;
      const [x, y] = [(left * a + bottom * b) / scale, (bottom * a - left * b) / scale];
      const { height } = item;
      const isNewLine = last && Math.abs(y - last.y) > Math.max(height, last.height);
      const isApart = last && x - last.end > height;
      const isRaised = last && height < last.height && y - last.y > height / 4;
      text += isNewLine ? `\n${item.str}` : isApart ? `\t${item.str}` : marked(item.str, { isRaised });
      last = { end: x + item.width, y, height };
    } else text += item.str;
    if (!item.hasEOL) continue;
    text += "\n";
    last = undefined;
  }
  return [text.replace(/ (?=[\t\n])/g, "").trim(), ...added].join("\n").trim();
}

function listed(pages: number[]): string {
  const more = pages.length > MOST_PAGES_NAMED ? ` and ${pages.length - MOST_PAGES_NAMED} more` : "";
  return `page${pages.length > 1 ? "s" : ""} ${pages.slice(0, MOST_PAGES_NAMED).join(", ")}${more}`;
}

export async function readPdf(bytes: Uint8Array): Promise<Content> {
  let lacksFont = false;
  // The library comes without the tables that such fonts need, and would drop their text in silence.
  class CMapReaderFactory {
    fetch(): Promise<never> {
      lacksFont = true;
      return Promise.reject(new Error("No such table."));
    }
  }
  const pdf = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0, CMapReaderFactory }).catch(
    (error: Error) => {
      throw new Unreadable(error.name === "PasswordException" ? ENCRYPTED : damaged("PDF"));
    },
  );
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
    ...(lacksFont ? [NO_FONT] : blank.length > 0 ? [scanned] : []),
    ...(broken.length > 0 ? [`It is damaged, so ${listed(broken)} could not be read.`] : []),
  ];
  return { sections, notes, isCut: allowance.isSpent };
}
