import { expect, test } from "vitest";
import { anthropic } from "../../support/vendors/anthropic.js";
import { botOnVendor } from "../../support/vendors/index.js";
import { openai } from "../../support/vendors/openai.js";
import { openrouter } from "../../support/vendors/openrouter.js";

test("a deploy and doctor warn of what OpenAI's list says, for a model, a fallback and a child", async () => {
  const { gateway, standIn, redeploy } = await botOnVendor(openai);
  await gateway.setClock("2027-01-01T00:00:00Z");
  standIn.listed = [
    { id: "gpt-4.1", shutdown_date: "2027-01-14" },
    { id: "gpt-past", shutdown_date: Date.UTC(2026, 5, 1) / 1000 },
    { id: "gpt-later", shutdown_date: "2028-01-01" },
    { id: "gpt-odd", shutdown_date: "some day" },
    { id: "gpt-6-luna", shutdown_date: null },
  ];
  const fallbackModels = ["openai/gpt-later", "openai/gpt-odd", "openai/gpt-6-luna", "openai/gpt-past"];
  const { warnings } = await redeploy({
    model: "openai/gpt-4.1",
    fallbackModels,
    agentTools: ["kid"],
    agents: { kid: { model: "openai/gpt-5-mini" } },
  });
  expect(warnings).toEqual([
    "The model openai/gpt-4.1 will be shut down on 2027-01-14: choose another.",
    "The model openai/gpt-past was shut down on 2026-06-01: choose another.",
    "The model openai/gpt-5-mini was shut down on 2026-12-11: choose another, such as openai/gpt-6.1-terra.",
  ]);

  expect((await redeploy({ model: "openai/gpt-6-luna" })).warnings).toEqual([]);
  standIn.listed = [{ id: "gpt-6-luna", shutdown_date: "2027-02-01" }];
  expect(await gateway.client.doctor()).toEqual([
    {
      agent: "bot",
      problem: "The model openai/gpt-6-luna will be shut down on 2027-02-01.",
      fix: "Choose another.",
    },
  ]);
});

test("what a vendor has announced is known without a list, and doctor reads OpenRouter's", async () => {
  const { gateway, standIns, redeploy } = await botOnVendor(openrouter, { others: [anthropic] });
  await gateway.setClock("2027-01-01T00:00:00Z");
  const { warnings } = await redeploy({ model: "anthropic/claude-opus-4.1", fallbackModels: ["openai/o3"] });
  expect(warnings).toEqual([
    expect.stringContaining("4.1 was shut down"),
    expect.stringContaining("o3 was shut down"),
  ]);

  await redeploy({});
  standIns[0].listed = [{ id: "google/gemini-3-flash-preview", expiration_date: "2027-01-20" }];
  expect(await gateway.client.doctor()).toMatchObject([
    { problem: expect.stringContaining("will be shut down on 2027-01-20") },
  ]);
});

test("a deploy goes on when the list cannot be had", async () => {
  const { redeploy } = await botOnVendor(openai, { env: { OPENAI_API_KEY: "a-key-that-is-refused" } });
  expect(await redeploy({ description: "Changed." })).toMatchObject({ revision: 2, warnings: [] });
});
