// Errors of hosts that have no stand-in, and shapes that the stand-ins do not send.

import { expect, test } from "vitest";
import { readErrorBody } from "../../../src/agent/models/response/read-error.js";

test.each([
  [
    502,
    "<html><h1>Bad gateway</h1></html>",
    { class: "passing", words: expect.stringContaining("Bad gateway") },
  ],
  [503, "", { class: "passing", words: "it gave no reason" }],
  [404, { error: "model 'llama9' not found" }, { class: "bad_request", words: "model 'llama9' not found" }],
  [429, { error: { message: "Please retry after 6 seconds." } }, { class: "passing", retryAfterMs: 6000 }],
  [429, { error: { message: "Please try again in 250ms." } }, { retryAfterMs: 250 }],
  [
    429,
    [{ error: { message: "Quota.", details: [{ retryDelay: "1.5s" }] } }],
    { words: "Quota.", retryAfterMs: 1500 },
  ],
  [429, { error: { message: "Limited.", metadata: { retry_after_seconds: 12 } } }, { retryAfterMs: 12_000 }],
  [
    429,
    { error: { message: "Limited.", metadata: { headers: { "X-RateLimit-Reset": "1000000000000" } } } },
    { retryAfterMs: 0 },
  ],
  [400, { error: { message: "Content Exists Risk" } }, { class: "refused_content" }],
  [400, { error: { message: "image exceeds 5 MB maximum: it is too large" } }, { class: "bad_request" }],
  [
    undefined,
    { error: { code: 402, message: "Insufficient credits" } },
    { class: "credentials", status: 402 },
  ],
  [undefined, { type: "rate_limit_error", message: "Slow down" }, { class: "passing", status: 429 }],
  [undefined, { code: "context_length_exceeded", message: "Too much." }, { class: "context" }],
])("HTTP %s with %j", (status, body, expected) => {
  expect(readErrorBody(typeof body === "string" ? body : JSON.stringify(body), status)).toMatchObject(
    expected,
  );
});

test("a wait may be given as a date", () => {
  expect(readErrorBody("", 503, { "retry-after": "Thu, 01 Jan 2015 00:00:00 GMT" }).retryAfterMs).toBe(0);
  expect(
    readErrorBody("", 503, { "retry-after": "Thu, 01 Jan 2099 00:00:00 GMT" }).retryAfterMs,
  ).toBeGreaterThan(1e12);
});
