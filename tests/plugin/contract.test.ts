import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { builtInPlugins } from "../../plugins/index.js";
import { type Simulation, startTestGateway, type TestGateway } from "../../src/testing/index.js";
import { dump, lastEvent, lastRun, postTo, texts } from "../support/gateway.js";

// What every plugin must do. An agent for each says how its answer leaves.
const AGENTS = {
  slack: () => ({}),
  twilio: () => ({}),
  sendblue: () => ({}),
  github: () => ({ outputs: [{ provider: "github", action: "comment" }] }),
  linear: () => ({ outputs: [{ provider: "linear", action: "comment" }] }),
  webhook: (gateway) => ({
    trigger: {
      secret: "{{secrets.HOOK_SECRET}}",
      conversation: "{{event.conversation}}",
      response: { mode: "async" },
    },
    outputs: [postTo(gateway)],
  }),
};

describe.each(builtInPlugins)("$name", (plugin) => {
  let gateway: TestGateway;
  let provider: Simulation;
  const deploy = (more = {}) => {
    const { trigger, ...config } = AGENTS[plugin.name](gateway);
    return gateway.deploy({
      name: "bot",
      ...config,
      trigger: { provider: plugin.name, ...trigger, ...more },
    });
  };

  beforeAll(async () => {
    gateway = await startTestGateway({
      env: { HOOK_SECRET: "a-webhook-secret" },
      config: { timing: { sendDeadline: "1500ms" } },
    });
    gateway.model.otherwise = "ok";
    provider = gateway.provider(plugin.name);
  });
  beforeEach(async () => void (await deploy()));
  afterAll(() => gateway.stop());

  test("deploys without warnings, names its tools after itself and has a skill", async () => {
    expect((await deploy()).warnings).toEqual([]);
    for (const { name } of plugin.tools) expect(name).toMatch(new RegExp(`^${plugin.name}_`));
    expect(plugin.skill()).toMatch(/^## /);
  });

  test("answers once, however often the request comes", async () => {
    const before = provider.simulator.sent.length;
    const request = provider.simulator.message("héllo & 😀");
    for (const ack of await Promise.all([gateway.post(request), gateway.post(request)]))
      expect(ack.ok).toBe(true);
    await gateway.settle();
    expect(texts(provider.simulator.sent.slice(before))).toEqual(["ok"]);
    expect(gateway.model.calls.at(-1).prompt).toContain("héllo & 😀");
  });

  test("remembers a conversation, and keeps others apart", async () => {
    await gateway.say("first words", "one");
    await gateway.say("more", "one");
    expect(JSON.stringify(gateway.model.calls.at(-1).messages)).toContain("first words");
    await gateway.say("more", "two");
    expect(JSON.stringify(gateway.model.calls.at(-1).messages)).not.toContain("first words");
  });

  test("refuses a request with no signature or a wrong one", async () => {
    const last = await lastEvent(gateway);
    const { headers, body } = provider.simulator.message("forged");
    const signed = Object.keys(
      provider.simulator.sign({ headers, body }, gateway.webhookUrl, { secret: "x" }),
    );
    for (const forged of [
      {},
      Object.fromEntries(signed.map((name) => [name, `${Math.floor(Date.now() / 1000)}`])),
    ]) {
      expect(
        (await fetch(gateway.webhookUrl, { method: "POST", body, headers: { ...headers, ...forged } }))
          .status,
      ).toBe(401);
    }
    expect(await lastEvent(gateway)).toEqual(last);
  });

  test("answers 400 to a signed body that is malformed", async () => {
    const { headers } = provider.simulator.message("x");
    expect((await gateway.post({ headers, body: "{" })).status).toBe(400);
  });

  test.each([
    [{ when: "event.absent" }, "trigger.when"],
    [{ allowFrom: ["nobody"] }, "trigger.allowFrom"],
  ])("ignores what %j excludes, with the reason", async (filter, reason) => {
    await deploy(filter);
    expect(await gateway.say("hi")).toEqual([]);
    expect(await lastEvent(gateway)).toMatchObject({
      status: "ignored",
      reason: expect.stringContaining(reason),
    });
  });

  test.each([
    "drop-response",
    "drop-request",
    { status: 429, headers: { "retry-after": "0" } },
    { status: 503 },
  ])("delivers once after %j, though the text repeats", async (fault) => {
    await gateway.say("hi", "repeats");
    provider.faults.push(fault);
    expect(texts(await gateway.say("hi again", "repeats"))).toEqual(["ok"]);
    expect((await lastRun(gateway)).deliveries).toMatchObject([{ status: "sent" }]);
  });

  test("fails at once on a refusal, and sends on a retry without the model", async () => {
    provider.faults.push({ status: 400 });
    expect(await gateway.say("hi")).toEqual([]);
    const [delivery] = (await lastRun(gateway)).deliveries;
    expect(delivery).toMatchObject({ status: "failed", attempts: 1, error: expect.stringContaining("400") });
    const calls = gateway.model.calls.length;
    await gateway.client.deliveries.retry(delivery.id);
    await gateway.settle();
    expect((await lastRun(gateway)).deliveries).toMatchObject([{ status: "sent" }]);
    expect(gateway.model.calls).toHaveLength(calls);
  });

  test("has stored none of its credentials", async () => {
    const stored = await dump(gateway);
    const credentials = Object.entries(gateway.env).filter(([name]) => /(TOKEN|SECRET|KEY)$/.test(name));
    for (const [, value] of credentials) expect(stored).not.toContain(value);
  });
});
