import type { Archive, Attributes, Link } from "./archive.js";
import type { Content } from "./content.js";
import { Flow, headingMark } from "./flow.js";
import { Numbering } from "./word-numbering.js";
import { runsInto } from "./word-runs.js";

/** Deleted text, former formatting, tab stops, readings of kanji, and the copy of a drawing for older programs. */
const UNREAD = /^(del|moveFrom|\w+PrChange|tabs|rt|Fallback)$/;
const SIDE_PARTS = {
  diagramData: "Diagrams",
  footnotes: "Footnotes",
  endnotes: "Endnotes",
  comments: "Comments",
  header: "Page header",
  footer: "Page footer",
};
const NOTE = /^(footnote|endnote|comment)(Reference)?$/;

/** What a paragraph is, by its own properties or by those of its style. */
interface Role {
  heading?: number;
  list?: string;
  level?: number;
}

function learnRole(role: Role, name: string, { val }: Attributes): void {
  if (name === "outlineLvl" && Number(val) < 9) role.heading = Number(val) + 1;
  else if (name === "numId") role.list = val;
  else if (name === "ilvl") role.level = Number(val);
}

/** A style's id is in the author's language, but the names of the built-in ones are always English. */
function roleByName(name = ""): Role {
  const [isHeading, level = 1] = /^(?:heading ?(\d)|title)$/i.exec(name) ?? [];
  return isHeading ? { heading: Number(level) } : {};
}

async function stylesIn(archive: Archive, path: string | undefined): Promise<Map<string, Role>> {
  const styles = new Map<string, Role>();
  let role: Role = {};
  const open = (name: string, attributes: Attributes): void => {
    if (name === "style") {
      role = {};
      styles.set(attributes.styleId ?? "", role);
    } else if (name === "name") Object.assign(role, roleByName(attributes.val));
    else learnRole(role, name, attributes);
  };
  if (path) await archive.parse(path, { open });
  return styles;
}

async function textOfPart(
  archive: Archive,
  path: string,
  links: Map<string, Link>,
  { styles, numbering }: { styles: Map<string, Role>; numbering: Numbering },
): Promise<string> {
  const flow = new Flow(archive.allowance);
  const runs = runsInto(flow);
  const spans: number[] = [];
  let role: Role = {};
  let [label, address] = ["", ""];
  await archive.parse(path, {
    skip: UNREAD,
    open(name, attributes) {
      const { val, link, author } = attributes;
      runs.open(name, attributes);
      if (name === "t") {
        flow.add(label);
        label = "";
      } else if (name === "p") flow.openParagraph();
      else if (name === "tr") flow.openRow();
      else if (name === "tc") {
        flow.openCell();
        spans.push(1);
      } else if (name === "pPr") role = {};
      else if (name === "pStyle") role = { ...(styles.get(val ?? "") ?? roleByName(val)) };
      else if (name === "gridSpan") spans.splice(-1, 1, Number(val));
      else if (name === "gridBefore") flow.addEmptyCells(Number(val));
      else if (name === "hyperlink") address = links.get(link ?? "")?.target ?? "";
      else if (name.endsWith("Reference") && NOTE.test(name))
        flow.add(`[${name.replace("Reference", "")} ${link}]`);
      else if (NOTE.test(name)) label = `[${name} ${link}]${author ? ` ${author}:` : ""} `;
      else learnRole(role, name, attributes);
    },
    text: runs.text,
    close(name) {
      runs.close(name);
      if (name === "p") flow.closeParagraph();
      else if (name === "tbl") flow.closeTable();
      else if (name === "hyperlink" && address) flow.add(` [${address}]`);
      else if (name === "pPr")
        flow.setPrefix(
          (role.heading ? headingMark(role.heading) : "") + numbering.next(role.list, role.level),
        );
      else if (name === "tc") {
        flow.closeCell();
        flow.addEmptyCells((spans.pop() ?? 1) - 1);
      }
    },
  });
  return flow.take();
}

export async function readDocx(archive: Archive, main: string): Promise<Content> {
  const links = await archive.linksOf(main);
  const formats = {
    styles: await stylesIn(archive, archive.partsOf(links, "styles")[0]),
    numbering: await Numbering.read(archive, archive.partsOf(links, "numbering")[0]),
  };
  const sections: Content["sections"] = [{ text: await textOfPart(archive, main, links, formats) }];
  for (const [type, place] of Object.entries(SIDE_PARTS)) {
    const texts = new Set<string>();
    for (const path of archive.partsOf(links, type))
      texts.add(await textOfPart(archive, path, await archive.linksOf(path), formats));
    const text = [...texts].join("\n\n").trim();
    if (text) sections.push({ place, text });
  }
  const isEmbedding = archive.partsOf(links, "aFChunk").length > 0;
  return {
    sections,
    notes: isEmbedding ? ["A part of it is in another format, and was left out. Save it again in Word."] : [],
  };
}
