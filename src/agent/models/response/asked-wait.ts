import { parseRetryAfter, providerTime } from "../../../plugin/index.js";

const UNIT_MS: Record<string, number> = {
  ms: 1,
  mil: 1,
  s: 1000,
  sec: 1000,
  m: 60_000,
  min: 60_000,
  h: 3_600_000,
  hou: 3_600_000,
  day: 86_400_000,
};
const AMOUNT = /(\d+(?:\.\d+)?) ?([a-z]{1,3})/gi;
/** As in OpenAI's "try again in 1m30.5s" and Azure's "retry after 6 seconds". */
const IN_WORDS =
  /(?:try again (?:in|after)|retry (?:in|after)|wait(?: for)?) ((?:[\d.]{1,20} ?[a-z]{1,12},? ?(?:and )?){1,3})/i;

// OpenRouter quotes its upstream's body, so a field may stand between escaped quotes.
const GOOGLE_DELAY = /retryDelay[\\": ]{1,12}([\d.]{1,20}s)/;
const OPENROUTER_SECONDS = /retry[_-]after(?:_seconds)?[\\": ]{2,12}([\d.]{1,20})/i;
const OPENROUTER_RESET = /X-RateLimit-Reset[\\": ]{1,12}(\d{13})/i;

function totalMs(text = ""): number | undefined {
  const amounts = [...text.matchAll(AMOUNT)].map(
    ([, count, unit = ""]) => Number(count) * (UNIT_MS[unit.toLowerCase()] ?? Number.NaN),
  );
  const total = amounts.reduce((sum, ms) => sum + ms, 0);
  return amounts.length > 0 && Number.isFinite(total) ? Math.ceil(total) : undefined;
}

/** OpenAI and Groq say when each of their limits is whole again. Only one that is used up is a reason to wait. */
function untilReset(headers: Record<string, string>): number | undefined {
  const usedUp = ["requests", "tokens"].filter((limit) => headers[`x-ratelimit-remaining-${limit}`] === "0");
  const waits = usedUp.flatMap((limit) => totalMs(headers[`x-ratelimit-reset-${limit}`]) ?? []);
  return waits.length > 0 ? Math.max(...waits) : undefined;
}

/** How long a vendor asks to be left alone, in milliseconds. Each has a way of its own to say it. */
export function askedWait(headers: Record<string, string>, body: string): number | undefined {
  const exact = Number(headers["retry-after-ms"] || Number.NaN);
  // A time that the vendor names is on its own clock, which its response shows.
  const now = providerTime({}, headers.date);
  const [, resetsAt] = OPENROUTER_RESET.exec(body) ?? [];
  return (
    (Number.isFinite(exact) ? Math.max(0, exact) : undefined) ??
    parseRetryAfter(headers["retry-after"], now) ??
    totalMs(GOOGLE_DELAY.exec(body)?.[1]) ??
    parseRetryAfter(OPENROUTER_SECONDS.exec(body)?.[1], now) ??
    totalMs(IN_WORDS.exec(body)?.[1]) ??
    untilReset(headers) ??
    (resetsAt ? Math.max(0, Number(resetsAt) - now) : undefined)
  );
}
