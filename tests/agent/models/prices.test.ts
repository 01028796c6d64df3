import { expect, test, vi } from "vitest";
import { pricerFor } from "../../../src/agent/models/prices.js";
import { serverConfig } from "../../../src/platform/config/server-config.js";
import { formatUsd } from "../../../src/plugin/dollars.js";

const TOKENS = { inputTokens: 1000, cachedTokens: 600, cacheWriteTokens: 100, outputTokens: 10 };

/** In billionths of a dollar. */
async function costOf(model, { prices = {}, ...more } = {}) {
  const usage = { model, ...TOKENS, ...more };
  return (await pricerFor(prices, [usage]))(usage, new Date("2026-12-01"));
}

// 300 plain tokens at $1 a million, 600 read at $0.10, 100 written at $1.25, and 10 out at $5.
const HAIKU = 300_000 + 60_000 + 125_000 + 50_000;

test.each([
  ["anthropic/claude-haiku-4.5", HAIKU],
  ["anthropic/claude-haiku-4-5-20251001", HAIKU],
  ["openrouter/anthropic/claude-haiku-4.5", HAIKU],
  ["vertex/claude-haiku-4-5@20251001", HAIKU],
  ["bedrock/global.anthropic.claude-haiku-4-5-20251001-v1:0", HAIKU],
  // A regional profile costs a tenth more.
  ["bedrock/us.anthropic.claude-haiku-4-5-20251001-v1:0", 588_500],
  [
    "bedrock/arn:aws:bedrock:eu-west-1:1:inference-profile/eu.anthropic.claude-haiku-4-5-20251001-v1:0",
    588_500,
  ],
  // Google has no price for writing the cache, so those tokens are plain input.
  ["google/gemini-3-flash-preview", 200_000 + 30_000 + 30_000],
  ["openai/gpt-6-luna", 53_500],
  ["azure/gpt-6-luna", 53_500],
])("%s is priced from the list, without the network", async (model, cost) => {
  using fetching = vi.spyOn(globalThis, "fetch").mockRejectedValue(new Error("offline"));
  expect(await costOf(model)).toBe(cost);
  expect(fetching).not.toHaveBeenCalled();
});

test.each([
  "google/gemini-3.8-flash-nano",
  "anthropic/claude-opus-4-10",
  "anthropic/claude-haiku-4.5-turbo",
  "azure/not-o4-mini",
  "azure/production",
  "openrouter/openrouter/auto",
  "ollama/gpt-oss-20b",
  "openai-compatible/gpt-4o",
  "openai-compatible/anthropic/claude-haiku-4.5",
])("%s is not priced as a model that it resembles", async (model) => {
  expect(await costOf(model)).toBeUndefined();
});

test("a model has the price of whoever served it", async () => {
  const servedBy = { provider: "openrouter", id: "google/gemini-3-flash-preview" };
  expect(await costOf("google/gemini-3-flash-preview", { servedBy })).toBe(218_333);
});

test("a long prompt has its higher price", async () => {
  const tokens = { inputTokens: 300_000, cachedTokens: 0, cacheWriteTokens: 0, outputTokens: 0 };
  expect(await costOf("openai/gpt-6-luna", tokens)).toBe(300_000 * 200);
});

test("the server's own price wins, and the cache costs as input unless it says otherwise", async () => {
  const model = "anthropic/claude-haiku-4.5";
  const at = (price) => costOf(model, { prices: { [model]: price } });
  expect(await at({ input: 2, output: 10, cachedInput: 0.5, cacheWrite: 3 })).toBe(1_300_000);
  expect(await at({ input: 2, output: 10 })).toBe(2_100_000);
  expect(await at({ input: 0, output: 0 })).toBe(0);
});

test("more cached tokens than input are priced as all of the input", async () => {
  expect(await costOf("anthropic/claude-haiku-4.5", { cachedTokens: 5000 })).toBe(100_000 + 50_000);
});

test.each([
  [{ llama3: { input: 1, output: 1 } }, 'write a model as "<provider>/<id>"'],
  [{ "ollama/llama3": { input: -1, output: 1 } }, ">=0"],
  [{ "ollama/llama3": { input: 1 } }, "expected number"],
])("the prices %j are refused", (prices, message) => {
  expect(serverConfig.safeParse({ prices }).error.issues[0].message).toContain(message);
});

test("an amount is shown in cents, and a small one keeps its digits", () => {
  expect([0, 1e-9, 0.000535, 0.05, 0.5, 12.3456, 5000].map(formatUsd).join(" ")).toBe(
    "$0.00 $0.000000001 $0.000535 $0.05 $0.50 $12.35 $5,000.00",
  );
});
