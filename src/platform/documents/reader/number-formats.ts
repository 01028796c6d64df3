// What a spreadsheet's number means by its format. Dates are written year first, and numbers in full, so that neither
// depends on where the reader lives.

import { format } from "numfmt";

export type Format = (value: number) => string;

const LITERAL = /"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[[^\]]*\]|(\p{Sc})/gu;

/** The formats that a workbook names only by a number, as far as they change what a value means. */
export function builtInPattern(id: number): string {
  if (id === 9 || id === 10) return "0%";
  if (id === 22) return "yyyy-mm-dd hh:mm";
  if (id === 46) return "[h]:mm:ss";
  if ((id >= 18 && id <= 21) || [32, 33, 45, 47].includes(id)) return "hh:mm:ss";
  return (id >= 14 && id <= 17) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? "yyyy-mm-dd" : "";
}

/** A spreadsheet keeps 15 digits, and what comes after them is noise. */
export const plain: Format = (value) =>
  String(Number.isInteger(value) ? value : Number(value.toPrecision(15)));

const as = (pattern: string, value: number): string => format(pattern, value, { throws: false });

/** A currency or a unit. Commas after the digits show thousands, so that the "K" after them would be wrong here. */
function unitIn(section: string): string {
  const unit = [...section.matchAll(LITERAL)].map((found) => found.slice(1).join("")).join("");
  const isScaled = /[0#],+(?![0#?,])/.test(section.replace(LITERAL, ""));
  return !isScaled && /[\p{L}\p{Sc}]/u.test(unit) ? unit.replace(/^[-\s(]+|[-\s)]+$/g, "") : "";
}

/** Day 0 of the workbook is `firstDay` days after Excel's usual one. */
export function formatFor(pattern: string, firstDay: number): Format {
  if (/\[(h+|m+|s+)\]/i.test(pattern)) return (value) => as("[h]:mm:ss", value);
  const codes = pattern.replace(LITERAL, "").replace(/general|am\/pm/gi, "");
  const isNumber = /[#0]/.test(codes.replace(/s\.0+/i, ""));
  if (!isNumber && /[yd]|mmm|^m+$/i.test(codes))
    return (value) => as(Number.isInteger(value) ? "yyyy-mm-dd" : "yyyy-mm-dd hh:mm:ss", value + firstDay);
  if (!isNumber && /[hs]/i.test(codes))
    return (value) => as(`hh:mm:ss${/s(\.0+)/i.exec(codes)?.[1] ?? ""}`, value);
  if (codes.includes("%")) return (value) => `${plain(value * 100)}%`;
  // Such as a postcode, whose leading zeros are only in its format, or words that stand for numbers.
  if (/^00[0 -]+$/.test(codes) || (/^;+$/.test(codes) && pattern.includes('"')))
    return (value) => (Number.isInteger(value) && as(pattern, value)) || plain(value);
  const [unit = "", belowZero = unit] = pattern.split(";").map(unitIn);
  return (value) => `${plain(value)} ${value < 0 ? belowZero : unit}`.trimEnd();
}
