// Word stores no number with an item of a list, but people refer to "step 3" or "clause 2.1". So they are counted here.

import type { Archive, Attributes } from "./archive.js";

interface Level {
  start: number;
  format: string;
  /** Such as `%1.%2.` */
  pattern: string;
}

const DEEPEST_LEVEL = 8;
const ROMAN = Object.entries({ c: 100, xc: 90, l: 50, xl: 40, x: 10, ix: 9, v: 5, iv: 4, i: 1 });

function roman(count: number): string {
  const [sign, value] = ROMAN.find(([, worth]) => worth <= count) ?? ["", 0];
  return sign && sign + roman(count - value);
}

function written(count: number, format = ""): string {
  const isLetter = format.endsWith("Letter") && count >= 1 && count <= 26;
  const isRoman = format.endsWith("Roman") && count < 400;
  const text = isLetter ? String.fromCharCode(96 + count) : isRoman ? roman(count) : String(count);
  return format.startsWith("upper") ? text.toUpperCase() : text;
}

export class Numbering {
  /** Lists that share a definition count on from each other, unless one says where it starts. */
  private readonly lists = new Map<string, { levels: Level[]; counts: number[] }>();

  static async read(archive: Archive, path: string | undefined): Promise<Numbering> {
    const numbering = new Numbering();
    const definitions = new Map<string | undefined, { levels: Level[]; counts: number[] }>();
    let levels: Level[] = [];
    let [level, list]: [Level | undefined, string] = [undefined, ""];
    let overridden = 0;
    const open = (name: string, { val = "", ilvl, abstractNumId, numId = "" }: Attributes): void => {
      if (name === "abstractNum") {
        levels = [];
        definitions.set(abstractNumId, { levels, counts: [] });
      } else if (name === "lvl") {
        level = { start: 1, format: "decimal", pattern: "" };
        levels[Math.min(Number(ilvl) || 0, DEEPEST_LEVEL)] = level;
      } else if (name === "start" && level) level.start = Number(val) || 0;
      else if (name === "numFmt" && level) level.format = val;
      else if (name === "lvlText" && level) level.pattern = val.slice(0, 100);
      else if (name === "num") list = numId;
      else if (name === "abstractNumId") {
        const { levels: shared = [], counts = [] } = definitions.get(val) ?? {};
        levels = structuredClone(shared);
        numbering.lists.set(list, { levels, counts });
      } else if (name === "lvlOverride") overridden = Number(ilvl);
      else if (name === "startOverride") {
        Object.assign(levels[overridden] ?? {}, { start: Number(val) || 0 });
        numbering.lists.set(list, { levels, counts: [] });
      }
    };
    if (path) await archive.parse(path, { open });
    return numbering;
  }

  /** What stands before the next item of a list. */
  next(list: string | undefined, depth = 0): string {
    const { levels = [], counts = [] } = this.lists.get(list ?? "") ?? {};
    const level = levels[depth];
    if (!level || level.format === "none") return "";
    if (level.format === "bullet") return `${"  ".repeat(depth)}- `;
    counts[depth] = (counts[depth] ?? level.start - 1) + 1;
    counts.length = depth + 1;
    const label = level.pattern.replace(/%(\d)/g, (_, place: string) => {
      const { start = 1, format } = levels[Number(place) - 1] ?? {};
      return written(counts[Number(place) - 1] ?? start, format);
    });
    return label && `${label} `;
  }
}
