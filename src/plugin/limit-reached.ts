import type { Acknowledgement, LimitReached } from "./trigger.js";

/** The 429 for a caller that waits for its answer over HTTP. */
export function tooManyRequests({
  type,
  window,
  current,
  limit,
  retryAfterSeconds,
}: LimitReached): Required<Acknowledgement> {
  const details = { limit_type: type, window, current, limit, retry_after: `${retryAfterSeconds}s` };
  const body = JSON.stringify({ error: "rate limit exceeded", details });
  return {
    status: 429,
    contentType: "application/json",
    body,
    headers: { "retry-after": String(retryAfterSeconds) },
  };
}
