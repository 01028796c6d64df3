import { parseRetryAfter } from "../../../plugin/index.js";

const UNIT_MS: Record<string, number> = {
  ms: 1,
  milli: 1,
  s: 1000,
  sec: 1000,
  m: 60_000,
  min: 60_000,
  h: 3_600_000,
};
const AMOUNT = /(\d+(?:\.\d+)?) ?(ms|milli|sec|min|s|m|h)/gi;
/** As in OpenAI's "try again in 1m30.5s" and Azure's "retry after 6 seconds". */
const IN_WORDS = /(?:try again in|retry (?:in|after)) ((?:[\d.]{1,20} ?[a-z]{1,12} ?){1,3})/i;

// OpenRouter quotes its upstream's body, so a field may stand between escaped quotes.
const GOOGLE_DELAY = /retryDelay[\\": ]{1,12}([\d.]{1,20}s)/;
const OPENROUTER_SECONDS = /retry[_-]after(?:_seconds)?[\\": ]{2,12}([\d.]{1,20})/i;
const OPENROUTER_RESET = /X-RateLimit-Reset[\\": ]{1,12}(\d{13})/i;

function totalMs(text = ""): number | undefined {
  const amounts = [...text.matchAll(AMOUNT)].map(
    ([, count, unit = ""]) => Number(count) * (UNIT_MS[unit.toLowerCase()] ?? 0),
  );
  return amounts.length > 0 ? Math.ceil(amounts.reduce((sum, ms) => sum + ms)) : undefined;
}

/** How long a vendor asks to be left alone, in milliseconds. Each has a way of its own to say it. */
export function askedWait(headers: Record<string, string>, body: string): number | undefined {
  const exact = Number(headers["retry-after-ms"] || Number.NaN);
  const [, resetsAt] = OPENROUTER_RESET.exec(body) ?? [];
  return (
    (Number.isFinite(exact) ? Math.max(0, exact) : undefined) ??
    parseRetryAfter(headers["retry-after"]) ??
    totalMs(GOOGLE_DELAY.exec(body)?.[1]) ??
    parseRetryAfter(OPENROUTER_SECONDS.exec(body)?.[1]) ??
    totalMs(IN_WORDS.exec(body)?.[1]) ??
    (resetsAt ? Math.max(0, Number(resetsAt) - Date.now()) : undefined)
  );
}
