import { expect, test } from "vitest";
import { builtInPlugins } from "../../../plugins/index.js";
import { readerOf } from "../../../src/platform/config/bundle.js";
import { compileAgent } from "../../../src/platform/config/index.js";

const [SLACK, SMS, HOOK] = ["slack", "twilio", "webhook"].map((provider) => ({ provider }));
const DAILY = { cron: "0 9 * * *" };
const compile = (config) =>
  compileAgent(
    readerOf({ "swarmlord.jsonc": Buffer.from(JSON.stringify({ name: "bot", ...config })) }),
    builtInPlugins,
  );

test("trigger is a list of one", async () => {
  expect((await compile({ trigger: SLACK })).config).toEqual((await compile({ triggers: [SLACK] })).config);
});

const leaking = [{ provider: "slack", action: "message", config: { channel: "{{nowhere}}" } }];

test.each([
  [
    { triggers: [SMS, { ...SLACK, events: ["mesage"] }] },
    'triggers[1].events[0]: there is no event "mesage"',
  ],
  [
    { triggers: [SMS, { ...SLACK, model: "a/b" }] },
    'triggers[1].model: this key belongs at the top level. Move it out of "triggers"',
  ],
  [{ triggers: [SLACK, SMS, SLACK] }, "triggers[2]: triggers[0] already takes everything on this connection"],
  [
    {
      triggers: [
        { ...SLACK, channels: ["#A"] },
        { ...SLACK, channels: ["a"] },
      ],
    },
    "already takes #a. Give each trigger its own channels",
  ],
  [{ triggers: [SLACK, { ...SMS, name: "slack" }] }, 'triggers[1].name: triggers[0] is called "slack" too'],
  [
    { triggers: [0, 1].map(() => ({ ...HOOK, path: "/webhooks/a" })) },
    "triggers[1].path: triggers[0] is served there",
  ],
  [
    { triggers: [SLACK, { ...SMS, promptTemplate: "{{secrets.A}}" }] },
    "triggers[1].promptTemplate: secrets cannot be used here",
  ],
  [
    { triggers: [SLACK, { ...SMS, outputs: leaking }] },
    "triggers[1].outputs[0].config.channel: there is no variable",
  ],
  [{ trigger: { ...SMS, outputs: leaking } }, ": trigger.outputs[0].config.channel: there is no variable"],
  [{ schedule: { ...DAILY, outputs: leaking } }, "schedule.outputs[0].config.channel: there is no variable"],
  [{ schedule: { ...DAILY, prompt: "a", promptTemplate: "b" } }, "write either prompt or promptTemplate"],
  [{ schedule: { ...DAILY, promptTemplate: "{{event.text}}" } }, 'there is no variable "event"'],
  [
    { triggers: [SLACK, { ...SMS, allowFrom: ["group:staff"] }] },
    'triggers[1].allowFrom[0]: there is no group "staff"',
  ],
  [
    { triggers: [SLACK, { ...HOOK, secret: "$HOOK_SECRET" }] },
    "triggers[1].secret: the gateway does not fill this in",
  ],
  [{ triggers: [SLACK, SMS], expectedTools: ["github_comment"] }, "expectedTools[0]"],
  [{ trigger: [SLACK, SMS] }, 'trigger: a list goes under "triggers"'],
  [{ triggers: SLACK }, "triggers: this is a list"],
  [{ triggers: [SLACK, { provider: "schedule", ...DAILY }] }, "a schedule is no trigger"],
  [{ env: { staging: {} } }, 'Did you mean "environments"?'],
])("%j is refused", async (config, message) => {
  const { message: told } = await compile(config).catch((error) => error);
  expect(told.split("\n")).toEqual([expect.stringContaining(message)]);
});

const inThread = { provider: "slack", action: "thread_reply" };
const toGeneral = { provider: "slack", action: "message", config: { channel: "#general" } };
const perSession = { limits: [{ type: "count", window: "hour", limit: 5 }] };

test.each([
  [
    { triggers: [SLACK, SMS], people: { staff: { members: ["+15555550123"] } } },
    'Write "twilio:+15555550123"',
  ],
  [
    { triggers: [SLACK, { ...SMS, allowFrom: ["slack:U0KIM"] }] },
    "triggers[1].allowFrom[0]: it names nobody who writes by way of twilio",
  ],
  [{ triggers: [SMS, { provider: "sendblue" }], approvers: ["+15555550123"] }, "counts only at twilio"],
  [{ triggers: [SMS, SLACK], permission: { slack_reply: "deny" } }, "slack_post_message can do the same"],
  [{ triggers: [SLACK, HOOK], rateLimit: perSession }, "each request to triggers[1] is a session of its own"],
  [{ trigger: SLACK, schedule: DAILY, rateLimit: perSession }, undefined],
  [{ triggers: [SLACK, { ...SLACK, connection: "acme" }, { ...SLACK, enabled: false }] }, undefined],
  [{ triggers: [SMS, SLACK], people: { external: { permission: { bash: "deny" } } } }, undefined],
  [
    { triggers: [{ provider: "github" }, SLACK], people: { staff: { members: ["U0KIM"] } } },
    "counts only at github",
  ],
  [
    { triggers: [SLACK, SMS], allowTo: ["slak:#ops", "whatsapp:+15555550123", "slack:#a"] },
    'Did you mean "slack"?',
  ],
  [{ triggers: [SLACK, SMS], promptTemplate: "Q: {{event.text}}" }, "so event.text may be empty"],
  [{ triggers: [SLACK, SMS], promptTemplate: "{{event.text | default: event.body}}" }, undefined],
  [{ triggers: [SLACK, HOOK], promptTemplate: "{{event.text}}" }, undefined],
  [{ triggers: [SMS, { provider: "sendblue" }], promptTemplate: "{{event.body}}" }, undefined],
  [{ triggers: [SLACK, SMS], outputs: [inThread] }, "a run from twilio has none at slack"],
  [{ trigger: SLACK, schedule: DAILY, outputs: [inThread] }, "a run from the schedule has none"],
  [{ triggers: [SLACK, { ...SMS, outputs: [] }], outputs: [inThread] }, undefined],
  [{ trigger: SMS, schedule: DAILY, outputs: [toGeneral] }, "by way of twilio gets no reply"],
  [{ trigger: { ...SMS, outputs: [] }, schedule: DAILY, outputs: [toGeneral] }, undefined],
  [{ trigger: HOOK, schedule: DAILY, outputs: [toGeneral] }, undefined],
])("%j has the warning %j", async (config, warning) => {
  expect((await compile(config)).warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
});
