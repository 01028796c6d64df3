import { describe, expect, test } from "vitest";
import { builtInPlugins } from "../../../plugins/index.js";
import { readerOf } from "../../../src/platform/config/bundle.js";
import { compileAgent } from "../../../src/platform/config/index.js";
import { savedForms } from "../../support/processes.js";
import { DAILY, SLACK, SMS } from "../../support/triggers.js";

const compileBytes = (bytes, environment?) =>
  compileAgent(readerOf({ "swarmlord.jsonc": bytes }), builtInPlugins, [], { environment });
const compile = (config, environment?) =>
  compileBytes(Buffer.from(JSON.stringify({ name: "bot", ...config }, null, 2)), environment);
const inStaging = async (base, staging) =>
  (await compile({ ...base, environments: { staging } }, "staging")).config;

describe("an environment", () => {
  test("merges objects, replaces lists, and takes away what is null", async () => {
    const base = {
      trigger: { ...SLACK, channels: ["support", "sales"], allowFrom: ["U0KIM"], stream: true },
      schedule: DAILY,
      allowTo: ["#ops"],
      permission: { bash: "deny" },
    };
    const config = await inStaging(base, {
      name: "bot-staging",
      trigger: { channels: ["testing"], allowFrom: null },
      schedule: null,
      allowTo: [],
      permission: { write: "ask" },
    });
    expect(config).toMatchObject({
      name: "bot-staging",
      allowTo: [],
      permission: { bash: "deny", write: "ask" },
    });
    expect(config.triggers).toMatchObject([{ provider: "slack", channels: ["testing"], stream: true }]);
    expect([config.schedule, config.triggers[0].allowFrom]).toEqual([undefined, undefined]);
  });

  test("changes nothing unless it is chosen, and its mistakes are no other's", async () => {
    const environments = { staging: { modle: "x" }, production: { description: "live" } };
    expect((await compile({ environments })).config).toEqual((await compile({})).config);
    expect((await compile({ environments }, "production")).config.description).toBe("live");
  });

  test.each([
    [{ trigger: SLACK }, { triggers: [SMS, SLACK] }, ["twilio", "slack"]],
    [{ triggers: [SLACK, SMS] }, { triggers: [SMS] }, ["twilio"]],
    [{ triggers: [SLACK] }, { trigger: { channels: ["testing"] } }, ["slack"]],
    [{ triggers: [SLACK, SMS] }, { trigger: null }, []],
    [{}, { trigger: SMS }, ["twilio"]],
  ])("may write its triggers in the other form: %j, then %j", async (base, staging, providers) => {
    expect((await inStaging(base, staging)).triggers.map(({ provider }) => provider)).toEqual(providers);
  });

  test("is named when it makes a mistake of what stands outside it", async () => {
    await expect(inStaging({ trigger: { ...SLACK, channels: ["a"] } }, { trigger: SMS })).rejects.toThrow(
      "with the environment staging laid over the config. There, null takes a key away.",
    );
  });

  test("cannot reach the prototype of the config", async () => {
    const text = '{"name": "bot", "environments": {"staging": {"prompt": {"__proto__": {"role": "x"}}}}}';
    const role = await compileBytes(Buffer.from(text), "staging").then(
      ({ config }) => config.prompt.role,
      () => {},
    );
    expect([role, {}.role]).toEqual([undefined, undefined]);
  });

  test.each([
    ["stagin", { staging: {}, production: {} }, 'no environment "stagin". It has staging, production.'],
    ["", { staging: {} }, 'no environment ""'],
    ["constructor", { staging: {} }, 'no environment "constructor"'],
    ["staging", undefined, 'Add it under "environments"'],
    ["staging", { staging: "yes" }, "environments.staging: write the keys that differ"],
    [
      "staging",
      { staging: { environments: {} } },
      "environments.staging.environments: an environment cannot hold",
    ],
  ])("named %j is refused in %j", async (name, environments, message) => {
    await expect(compile({ environments }, name)).rejects.toThrow(message);
  });
});

describe("a mistake is reported where it was written", () => {
  const text = (base: string, staging: string) =>
    `{ "name": "bot",\n${base},\n"environments": { "staging": {\n${staging} } } }`;
  const slack = '"trigger": { "provider": "slack" }';
  const two = '"triggers": [{ "provider": "slack" }, { "provider": "twilio" }]';

  test.each([
    [
      slack,
      '"trigger": { "chanels": [] }',
      ':4: environments.staging.trigger.chanels: unknown key. Did you mean "channels"?',
    ],
    [
      slack,
      '"trigger": { "events": ["mesage"] }',
      ":4: environments.staging.trigger.events[0]: there is no event",
    ],
    [
      '"trigger": { "provider": "slack", "events": ["mesage"] }',
      '"trigger": { "stream": true }',
      ":2: trigger.events[0]:",
    ],
    [
      '"triggers": [{ "provider": "slack", "when": "(" , "stream": 1 }]',
      '"trigger": {}',
      ":2: triggers[0].stream:",
    ],
    [
      two,
      '"triggers": [{ "channels": [] }]',
      ":4: environments.staging.triggers[0].provider: is missing. An environment's list replaces",
    ],
    [
      two,
      '"trigger": { "channels": [] }',
      ':4: environments.staging.trigger: the agent has several triggers. Write "triggers"',
    ],
    [slack, '"schedule": { "prompt": "x" }', ":4: environments.staging.schedule.cron: is missing"],
    ['"timeout": "soon"', '"description": "x"', ":2: timeout:"],
    [
      '"trigger": { "provider": "slack", "listen": "all" }',
      '"trigger": { "provider": "twilio" }',
      ":2: trigger.listen: unknown key",
    ],
  ])("%s, then %s", async (base, staging, message) => {
    for (const bytes of Object.values(savedForms(text(base, staging))))
      await expect(compileBytes(bytes, "staging")).rejects.toThrow(`swarmlord.jsonc${message}`);
  });
});
