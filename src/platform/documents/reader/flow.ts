import type { Allowance } from "./content.js";
import { rowLine, widthOf } from "./tables.js";

const WIDEST_ROW = 16_384;

/** The document itself, or a cell. Paragraphs nest too, where one holds a text box or a note. */
interface Frame {
  blocks: string[];
  paragraphs: { prefix: string; text: string; last?: Look }[];
  rows: string[][];
}

/** How a piece of text is set, where that changes what it says. */
export interface Look {
  isRaised?: boolean;
  isStruck?: boolean;
}

/** Without marks, 10 to the power of 6 would read as 106, and a struck 100 before 80 as 10080. */
export function marked(text: string, { isRaised, isStruck }: Look): string {
  const set = isRaised && /^[-+−]?\d/.test(text) ? `^${text}` : text;
  return isStruck && set.trim() ? `~~${set}~~` : set;
}

const newFrame = (): Frame => ({ blocks: [], paragraphs: [], rows: [] });

/** Writes paragraphs and tables as text, in the order in which a parser meets them. */
export class Flow {
  private frame = newFrame();
  private readonly outer: Frame[] = [];

  constructor(private readonly allowance: Allowance) {}

  openParagraph(prefix = ""): void {
    this.frame.paragraphs.push({ prefix, text: "" });
  }

  /** Makes the open paragraph a heading or an item of a list. */
  setPrefix(prefix: string): void {
    const paragraph = this.frame.paragraphs.at(-1);
    if (paragraph) paragraph.prefix = prefix;
  }

  add(text: string, look?: Look): void {
    const paragraph = this.frame.paragraphs.at(-1);
    if (!paragraph || !text || !this.allowance.take(text.length)) return;
    // A parser gives one stretch of text in pieces, which share their marks.
    const { last } = paragraph;
    const isRaised = look?.isRaised && !last?.isRaised;
    const piece = look ? marked(text, { ...look, isRaised }) : text;
    const isJoined = last?.isStruck && piece.startsWith("~~") && paragraph.text.endsWith("~~");
    paragraph.text = isJoined ? paragraph.text.slice(0, -2) + piece.slice(2) : paragraph.text + piece;
    paragraph.last = look;
  }

  closeParagraph(): void {
    const { prefix = "", text = "" } = this.frame.paragraphs.pop() ?? {};
    const isHeadingInCell = this.outer.length > 0 && prefix.startsWith("#");
    if (text.trim()) this.frame.blocks.push((isHeadingInCell ? "" : prefix) + text.trim());
  }

  openRow(): void {
    this.frame.rows.push([]);
  }

  openCell(): void {
    this.outer.push(this.frame);
    this.frame = newFrame();
  }

  closeCell(): void {
    const text = this.frame.blocks.join("\n");
    this.frame = this.outer.pop() ?? this.frame;
    this.frame.rows.at(-1)?.push(text);
  }

  /** For the places that a merged cell covers. */
  addEmptyCells(count: number): void {
    const row = this.frame.rows.at(-1);
    for (let left = count; row && left > 0 && row.length < WIDEST_ROW && this.allowance.take(3); left--)
      row.push("");
  }

  closeTable(): void {
    const rows = this.frame.rows.splice(0).filter((cells) => widthOf(cells) > 0);
    if (rows.length > 0) this.frame.blocks.push(rows.map(rowLine).join("\n"));
  }

  /** What has been written since the last call. */
  take(): string {
    return this.frame.blocks.splice(0).join("\n\n");
  }
}

export function checkbox(isChecked: boolean): string {
  return isChecked ? "☒" : "☐";
}

export function headingMark(level: number): string {
  return `${"#".repeat(Math.min(Math.max(level, 1), 6))} `;
}
