import { afterAll, beforeAll, expect, test } from "vitest";
import { Replayer } from "../../src/testing/index.js";

let replayer: Replayer;
beforeAll(async () => {
  replayer = await Replayer.start();
  const agent = { name: "bot", trigger: { provider: "linear" } };
  await replayer.use({ "swarmlord.jsonc": Buffer.from(JSON.stringify(agent)) });
});
afterAll(() => replayer.stop());

const silence = (...texts) => ({
  requests: [
    {
      body: { type: "AgentSessionEvent", action: "created", agentSession: { id: "s1" }, promptContext: "hi" },
    },
  ],
  model: ["NO_REPLY"],
  expect: { deliveries: texts.map((text) => ({ provider: "linear", text })) },
});

test("a fixture of 0.1.0 whose session was left open passes with a warning, and a wrong one fails", async () => {
  expect(await replayer.replay(silence("Looking into it."))).toMatchObject({
    differences: [],
    warnings: [expect.stringContaining("test --update")],
  });
  const { differences, warnings = [] } = await replayer.replay(silence("Looking into it.", "Done."));
  expect([differences, warnings]).toEqual([[], []]);
  expect((await replayer.replay(silence("Looking into it.", "An answer"))).differences).toHaveLength(1);
});
