import { LLMock } from "@copilotkit/aimock";
import { describe, expect, onTestFinished, test } from "vitest";
import { lastRun, slackBot, texts } from "../../support/gateway.js";
import { intercept } from "../../support/intercept.js";
import { anthropic } from "../../support/vendors/anthropic.js";
import { google } from "../../support/vendors/google.js";
import { botOnVendor } from "../../support/vendors/index.js";
import { openai } from "../../support/vendors/openai.js";

const NO_MODELS = { OPENROUTER_API_KEY: undefined, SWARMLORD_MODEL: undefined };

describe("each provider calls a tool and answers, against aimock", () => {
  test.each([
    ["anthropic/claude-haiku-4.5", "ANTHROPIC", "/v1", "/v1/messages"],
    ["openai/gpt-6-luna", "OPENAI", "/v1", "/v1/responses"],
    [
      "google/gemini-3-flash-preview",
      "GOOGLE_GENERATIVE_AI",
      "/v1beta",
      "/v1beta/models/gemini-3-flash-preview:generateContent",
    ],
    ["openrouter/meta/llama", "OPENROUTER", "/api/v1", "/api/v1/chat/completions"],
    ["ollama/llama3", "OLLAMA", "", "/v1/chat/completions"],
    ["openai-compatible/local", "OPENAI_COMPATIBLE", "/v1", "/v1/chat/completions"],
  ])("%s", async (model, prefix, base, path) => {
    const mock = new LLMock({ port: 0, host: "127.0.0.1" });
    const hasResult = ({ messages }) =>
      messages.some(({ role, content }) => role === "tool" && content.includes("robin"));
    mock.addFixture({ match: { predicate: hasResult }, response: { content: "It is robin." } });
    mock.onMessage("who", { toolCalls: [{ name: "slack_get_user", arguments: '{"user":"U0OTHER"}' }] });
    await mock.start();
    onTestFinished(() => mock.stop());

    const env = {
      ...NO_MODELS,
      [`${prefix}_API_KEY`]: "a-mock-key",
      [`${prefix}_BASE_URL`]: mock.url + base,
    };
    const { gateway } = await slackBot({ model }, { env });
    expect(texts(await gateway.say("who is that?"))).toEqual(["It is robin."]);
    expect(
      mock
        .getRequests()
        .filter(({ method }) => method === "POST")
        .map((request) => request.path),
    ).toEqual([path, path]);
  });
});

describe("at the vendors' own addresses, intercepted by nock", () => {
  test("the vendor's key wins, picks the default model, and gets the vendor's spelling", async () => {
    intercept("https://api.anthropic.com")
      .matchHeader("x-api-key", "sk-ant-test-key")
      .post("/v1/messages", (body) => body.model === "claude-haiku-4-5")
      .reply(200, {
        type: "message",
        content: [{ type: "text", text: "direct" }],
        stop_reason: "end_turn",
        usage: { input_tokens: 11, output_tokens: 7 },
      });
    const { gateway } = await slackBot(
      {},
      { env: { SWARMLORD_MODEL: undefined, ANTHROPIC_API_KEY: "sk-ant-test-key" } },
    );
    expect(texts(await gateway.say("hi"))).toEqual(["direct"]);
    expect(await lastRun(gateway)).toMatchObject({ inputTokens: 11, outputTokens: 7 });
  });

  test("without it, OpenRouter serves the same model", async () => {
    intercept("https://openrouter.ai")
      .post("/api/v1/chat/completions", (body) => body.model === "anthropic/claude-haiku-4.5")
      .reply(200, {
        choices: [{ message: { role: "assistant", content: "routed" }, finish_reason: "stop" }],
      });
    const { gateway } = await slackBot(
      { model: "anthropic/claude-haiku-4-5" },
      { env: { OPENROUTER_BASE_URL: undefined } },
    );
    expect(texts(await gateway.say("hi"))).toEqual(["routed"]);
  });
});

test("429, 5xx and a time-out are retried", async () => {
  const { gateway, model } = await slackBot({}, { config: { timing: { modelDeadline: "2s" } } });
  model.script(
    { status: 429, headers: { "retry-after": "0" } },
    { status: 503 },
    () => new Promise(() => {}),
    "fourth",
  );
  expect(texts(await gateway.say("hi"))).toEqual(["fourth"]);
});

test("fallbacks are tried in order, after retries only where they can help", async () => {
  const { gateway, model } = await slackBot({ fallbackModels: ["ollama/second", "ollama/third"] });
  model.otherwise = ({ model }) =>
    ({ scripted: { status: 500 }, second: { status: 401 }, third: "rescued" })[model];
  expect(texts(await gateway.say("hi"))).toEqual(["rescued"]);
  expect(model.calls.map((call) => call.model)).toEqual([...Array(4).fill("scripted"), "second", "third"]);
});

test("a missing key is one sentence, at deploy and in the run", async () => {
  const { gateway } = await slackBot({ model: "openai/gpt-5-mini" }, { env: NO_MODELS });
  const sentence =
    "The model openai/gpt-5-mini needs OPENAI_API_KEY (or OPENROUTER_API_KEY): run `swarmlord secret put OPENAI_API_KEY`, or set it in .env.";
  expect((await gateway.client.agents.get("bot")).warnings).toEqual([sentence]);
  expect(await gateway.say("hi")).toHaveLength(1);
  expect(await lastRun(gateway)).toMatchObject({ status: "failed", error: sentence });
});

test.each([anthropic, openai, google])(
  "with only a key for $name, the default is a model in service",
  async (vendor) => {
    const { say, gateway } = await botOnVendor(vendor, { model: undefined });
    expect(await say("hi")).toEqual(["ok"]);
    expect((await gateway.client.agents.get("bot")).warnings).toEqual([]);
    expect((await lastRun(gateway)).costUsd).toBeGreaterThan(0);
  },
);

test("only Claude's ids lose their dots", async () => {
  const { say, standIn, redeploy } = await botOnVendor(anthropic);
  await say("hi");
  await redeploy({ model: "anthropic/glm-4.6" });
  await say("hi", "two");
  expect(standIn.requests.map(({ model }) => model)).toEqual(["claude-sonnet-5-5", "glm-4.6"]);
});
