import type { Archive } from "./archive.js";
import type { Content } from "./content.js";
import { Flow, type Look } from "./flow.js";

/** Placeholders that repeat on every slide, and the picture of the slide on its page of notes. */
const FURNITURE = /^(sldNum|dt|hdr|sldImg)$/;

async function readSlide(archive: Archive, path: string): Promise<{ text: string; isHidden: boolean }> {
  const flow = new Flow(archive.allowance);
  let [isText, isFurniture, isHidden] = [false, false, false];
  let look: Look = {};
  await archive.parse(path, {
    skip: /^Fallback$/,
    open(name, { type = "", show, baseline, strike = "noStrike" }) {
      if (name === "t") isText = true;
      else if (name === "r" || name === "rPr")
        look = { isRaised: Number.parseInt(baseline ?? "", 10) > 0, isStruck: strike !== "noStrike" };
      else if (name === "p") flow.openParagraph();
      else if (name === "br") flow.add("\n");
      else if (name === "tr") flow.openRow();
      else if (name === "tc") flow.openCell();
      else if (name === "ph") isFurniture = FURNITURE.test(type);
      else if (name === "sld") isHidden = show === "0" || show === "false";
    },
    text: (text) => void (isText && !isFurniture && flow.add(text, look)),
    close(name) {
      if (name === "t") isText = false;
      else if (name === "p") flow.closeParagraph();
      else if (name === "tc") flow.closeCell();
      else if (name === "tbl") flow.closeTable();
      else if (name === "sp" || name === "pic") isFurniture = false;
    },
  });
  return { text: flow.take(), isHidden };
}

export async function readPptx(archive: Archive, main: string): Promise<Content> {
  const links = await archive.linksOf(main);
  // The names of the slides' files say nothing of their order.
  const paths: string[] = [];
  await archive.parse(main, {
    open: (name, { link }) => void (name === "sldId" && link && paths.push(links.get(link)?.target ?? link)),
  });
  const sections: Content["sections"] = [];
  for (const [index, path] of paths.entries()) {
    const { text, isHidden } = await readSlide(archive, path);
    const own = await archive.linksOf(path);
    const texts = [text];
    for (const diagram of archive.partsOf(own, "diagramData"))
      texts.push((await readSlide(archive, diagram)).text);
    for (const page of archive.partsOf(own, "notesSlide")) {
      const { text: notes } = await readSlide(archive, page);
      if (notes) texts.push(`Speaker's notes: ${notes}`);
    }
    sections.push({
      place: `slide ${index + 1}${isHidden ? " (hidden)" : ""}`,
      text: texts.join("\n\n").trim(),
    });
  }
  return { sections, notes: [] };
}
