import { expect, test } from "vitest";
import { calling } from "../../support/gateway.js";
import { anthropic } from "../../support/vendors/anthropic.js";
import { azure } from "../../support/vendors/clouds.js";
import { compatible } from "../../support/vendors/compatible.js";
import { google } from "../../support/vendors/google.js";
import { botOnVendor } from "../../support/vendors/index.js";
import { openai } from "../../support/vendors/openai.js";
import { openrouter } from "../../support/vendors/openrouter.js";

const DROP = { type: "adaptive", block_binding: { prefix_mismatch_behavior: "drop_block" } };
const basic = { temperature: 0.2, maxOutputTokens: 900 };
const effort = (reasoningEffort) => ({ reasoningEffort });

test.each([
  [
    anthropic,
    [
      ["claude-haiku-4.5", basic, { temperature: 0.2, max_tokens: 900 }],
      ["claude-haiku-4.5", effort("medium"), { thinking: { type: "enabled", budget_tokens: 4096 } }],
      [
        "claude-sonnet-4.6",
        effort("high"),
        { thinking: { type: "adaptive" }, output_config: { effort: "high" } },
      ],
      ["claude-opus-5.5", effort("none"), { thinking: DROP, output_config: { effort: "low" } }],
      ["claude-haiku-5.5", effort("none"), { thinking: { type: "disabled" } }],
      ["claude-haiku-5.5", {}, { thinking: DROP }],
      [
        "claude-fable-5.1",
        { providerOptions: { anthropic: { metadata: { userId: "shop" } } } },
        { thinking: DROP, metadata: { user_id: "shop" } },
      ],
    ],
  ],
  [
    openai,
    [
      [
        "gpt-6-luna",
        { ...basic, ...effort("none") },
        { max_output_tokens: 900, reasoning: { effort: "none" }, store: false },
      ],
      [
        "gpt-6-luna",
        { providerOptions: { openai: { serviceTier: "flex" }, google: { other: 1 } } },
        { service_tier: "flex", store: false },
      ],
    ],
  ],
  [
    azure,
    [
      [
        "support-bot",
        effort("high"),
        { reasoning: { effort: "high" }, include: ["reasoning.encrypted_content"] },
      ],
    ],
  ],
  [
    google,
    [
      [
        "gemini-3-flash-preview",
        { ...basic, ...effort("none") },
        { generationConfig: { ...basic, thinkingConfig: { thinkingLevel: "minimal" } } },
      ],
      [
        "gemini-3.1-pro-preview",
        effort("none"),
        { generationConfig: { thinkingConfig: { thinkingLevel: "low" } } },
      ],
      [
        "gemini-2.5-flash-lite",
        effort("low"),
        { generationConfig: { thinkingConfig: { thinkingBudget: 1024 } } },
      ],
    ],
  ],
  [
    openrouter,
    [
      [
        "google/gemini-3-flash-preview",
        { ...basic, ...effort("low"), providerOptions: { openrouter: { provider: { zdr: true } } } },
        { temperature: 0.2, max_tokens: 900, reasoning: { effort: "low" }, provider: { zdr: true } },
      ],
    ],
  ],
  [
    compatible,
    [
      [
        "open-model",
        { ...effort("high"), providerOptions: { "openai-compatible": { top_k: 20 } } },
        { reasoning_effort: "high", top_k: 20 },
      ],
    ],
  ],
])("modelOptions reach $0.name in its own terms", async (vendor, rows) => {
  const { say, standIn, redeploy } = await botOnVendor(vendor);
  for (const [id, modelOptions, body] of rows) {
    await redeploy({ model: vendor.model.replace(/\/.*/, `/${id}`), modelOptions });
    expect(await say("hi")).toEqual(["ok"]);
    expect(standIn.requests.at(-1).body, id).toMatchObject(body);
  }
});

test("a child has its parent's options unless it has its own, and a mistake is refused at deploy", async () => {
  const agents = { same: {}, other: { modelOptions: { temperature: 1 } } };
  const { say, standIn, redeploy } = await botOnVendor(compatible, {
    modelOptions: basic,
    agentTools: ["same", "other"],
    agents,
  });
  standIn.script(calling("same", { request: "a" }), "ok", calling("other", { request: "b" }));
  await say("go");
  expect(standIn.requests.map(({ body }) => body.temperature)).toEqual([0.2, 0.2, 0.2, 1, 0.2]);
  await expect(redeploy({ modelOptions: { reasoningEffort: "max" } })).rejects.toThrow(
    /modelOptions.reasoningEffort.*medium/,
  );
  await expect(redeploy({ modelOptions: { maxTokens: 5 } })).rejects.toThrow("maxTokens");
});
