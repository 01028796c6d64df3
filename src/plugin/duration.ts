import { z } from "zod";

const UNITS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const PART = /(\d+(?:\.\d+)?) ?(ms|s|m|h|d)/g;
const HINT = 'write a duration with its unit, such as "500ms", "30s", "15m", "1h" or "7d"';

function toMilliseconds(text: string): number {
  let total = 0;
  for (const [, amount, unit] of text.matchAll(PART))
    total += Number(amount) * UNITS[unit as keyof typeof UNITS];
  return Math.round(total);
}

/** "1h30m" and the like, parsed to milliseconds. */
export const duration = z
  .string({ error: HINT })
  .regex(new RegExp(`^(?:${PART.source} ?)+$`), HINT)
  .transform(toMilliseconds);

export function formatDuration(ms: number): string {
  for (const [unit, size] of Object.entries(UNITS)) {
    if (ms >= size && (ms % size === 0 || ms >= 10 * size)) return `${Math.round(ms / size)}${unit}`;
  }
  return `${Math.round(ms)}ms`;
}
