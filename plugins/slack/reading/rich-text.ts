// A `rich_text` block, which is what Slack's own editor writes.

import { escaped, joined, linked, type Part, partOf, partsOf, quoted, stringOf } from "./loose.js";

const STYLE_MARKS = { code: "`", bold: "*", italic: "_", strike: "~" };
const DEEPEST_INDENT = 8;

function unstyled(element: Part): string {
  const id = (name: string): string => stringOf(element[name]).replace(/\W/g, "");
  switch (element.type) {
    case "text":
      return escaped(element.text);
    case "link":
      return `<${escaped(element.url).replaceAll("|", "%7C")}${element.text ? `|${escaped(element.text)}` : ""}>`;
    case "user":
    case "canvas_user_mention":
      return `<@${id("user_id")}>`;
    case "channel":
      return `<#${id("channel_id")}>`;
    case "usergroup":
      return `<!subteam^${id("usergroup_id")}>`;
    case "broadcast":
      return `<!${id("range")}>`;
    case "emoji":
      return `:${escaped(element.name)}:${element.skin_tone ? `:skin-tone-${id("skin_tone")}:` : ""}`;
    case "date":
      return `<!date^${id("timestamp")}^{date}${element.fallback ? `|${escaped(element.fallback)}` : ""}>`;
    case "color":
      return escaped(element.value);
    default:
      return linked(escaped(element.text ?? element.label), element.url) || `[${escaped(element.type)}]`;
  }
}

function styled(element: Part): string {
  const text = unstyled(element);
  const words = text.trim();
  const marks = Object.entries(STYLE_MARKS).filter(([style]) => words && partOf(element.style)[style]);
  return text.replace(words, () => marks.reduce((inner, [, mark]) => mark + inner + mark, words));
}

function lineOf({ elements }: Part, depth: number): string {
  const textOf = (element: Part): string =>
    element.elements && depth < DEEPEST_INDENT ? `${paragraph(element, depth + 1)}\n` : styled(element);
  return partsOf(elements).map(textOf).join("").replace(/\n$/, "");
}

function listItems({ elements, style, indent, offset }: Part, depth: number): string {
  const margin = "  ".repeat(Math.max(0, Math.min(Number(indent) || 0, DEEPEST_INDENT)));
  const markOf = (index: number): string =>
    style === "ordered" ? `${(Number(offset) || 0) + index + 1}.` : "•";
  return partsOf(elements)
    .map((item, index) => `${margin}${markOf(index)} ${lineOf(item, depth)}`)
    .join("\n");
}

function paragraph(part: Part, depth: number): string {
  switch (part.type) {
    case "rich_text_section":
      return lineOf(part, depth);
    case "rich_text_list":
      return listItems(part, depth);
    case "rich_text_quote":
      return quoted(lineOf(part, depth));
    case "rich_text_preformatted":
      return `\`\`\`\n${lineOf(part, depth)}\n\`\`\``;
    default:
      return joined(" ", [`[${escaped(part.type)}]`, lineOf(part, depth)]);
  }
}

export function richText({ elements }: Part): string {
  return joined(
    "\n",
    partsOf(elements).map((part) => paragraph(part, 0)),
  );
}
