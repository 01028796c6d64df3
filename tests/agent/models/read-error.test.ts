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
  ...[
    [429, "Input token count per minute exceeded; try again in 1s", { class: "passing", retryAfterMs: 1000 }],
    [503, "No worker with enough context size is free, retry later", { class: "passing" }],
    [429, "Please wait 37 seconds", { retryAfterMs: 37_000 }],
    [429, "Try again in 2 minutes and 30 seconds", { retryAfterMs: 150_000 }],
    [429, "Try again in 1 day", { retryAfterMs: 86_400_000 }],
    [429, "Try again in 1 month", { retryAfterMs: undefined }],
    [403, "Your account has been flagged and suspended", { class: "credentials" }],
    [403, "Your access was terminated due to violation of our usage policies", { class: "credentials" }],
    [400, "Incorrect API key provided", { class: "credentials" }],
    [400, "This organization has been disabled.", { class: "credentials" }],
    [400, "Invalid 'input[3].name': string too long", { class: "bad_request" }],
    [
      400,
      "Unsupported parameter: 'max_tokens'. Use 'max_completion_tokens' instead.",
      { class: "bad_request" },
    ],
    [400, "Range of input length should be [1, 4000]", { class: "context" }],
    [400, "Prompt exceeds max length", { class: "context" }],
    [422, "`inputs` tokens + `max_new_tokens` must be <= 4096", { class: "context" }],
    [500, "image input is not supported", { class: "bad_request" }],
    [500, "failed to process inputs: image: unknown format", { class: "bad_request" }],
    [
      400,
      "tool call validation failed: parameters did not match schema",
      { class: "bad_request", isBotched: true },
    ],
  ].map(([status, message, expected]) => [status, { error: { message } }, expected]),
  [
    422,
    { detail: [{ loc: ["body", "messages", 2, "reasoning_content"], msg: "Extra" }] },
    { words: "body.messages.2.reasoning_content: Extra" },
  ],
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

test.each([
  ["a date", { "retry-after": "Thu, 01 Jan 2015 00:00:30 GMT" }, ""],
  ["seconds since 1970", { "retry-after": "1420070430" }, ""],
  ["OpenRouter's reset", {}, '{"error":{"metadata":{"headers":{"X-RateLimit-Reset":"1420070430000"}}}}'],
])("a time given as %s is measured on the vendor's own clock", (_, headers, body) => {
  const date = "Thu, 01 Jan 2015 00:00:00 GMT";
  expect(readErrorBody(body, 429, { ...headers, date }).retryAfterMs).toBe(30_000);
});

test("the time until a limit is whole again is a wait only if that limit is used up", () => {
  const resets = { "x-ratelimit-reset-requests": "6m0s", "x-ratelimit-reset-tokens": "7.5s" };
  const remaining = { "x-ratelimit-remaining-requests": "40", "x-ratelimit-remaining-tokens": "0" };
  expect(readErrorBody("", 429, { ...resets, ...remaining }).retryAfterMs).toBe(7500);
});
