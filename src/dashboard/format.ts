import { parseExactJson, stringifyJson } from "../plugin/exact-json.js";

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });
const relative = new Intl.RelativeTimeFormat("en", { style: "short" });
const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;

export function formatCount(count: number): string {
  return compact.format(count);
}

export function formatMs(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  return ms < 120_000 ? `${(ms / 1000).toFixed(1)} s` : `${Math.round(ms / 60_000)} min`;
}

export function fromNow(time: string): string {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  const unit = UNITS.find(([, length]) => Math.abs(seconds) >= length);
  if (unit) return relative.format(Math.round(seconds / unit[1]), unit[0]);
  return seconds > 1 ? "in a moment" : "just now";
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** JSON is indented, and any other text stays as it is. */
export function pretty(text: string): string {
  try {
    return /^\s*[{[]/.test(text) ? stringifyJson(parseExactJson(text), 2) : text;
  } catch {
    return text;
  }
}

export function sentence(text: string): string {
  return text.replace(/^./, (first) => first.toUpperCase());
}
