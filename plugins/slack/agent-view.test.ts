import { describe, expect, test } from "vitest";
import { slackBot, until } from "../../tests/support/gateway.js";
import { cliFor } from "../../tests/support/processes.js";
import { indicate } from "./indicator.js";

const manifestIn = (text) =>
  JSON.parse(new URL(text.match(/https:\/\/api.slack.com\S+/)[0]).searchParams.get("manifest_json"));

test("connect offers the agent surface, and adds it when asked", async () => {
  const { gateway } = await slackBot();
  const cli = cliFor(gateway);
  const { stdout: offer } = await cli(["connect", "slack"]);
  expect(offer).toContain("swarmlord connect slack --agent-view");
  expect(JSON.stringify(manifestIn(offer))).not.toMatch(/agent_view|assistant|app_context/);

  const manifest = manifestIn((await cli(["connect", "slack", "--agent-view"])).stdout);
  expect(manifest.features.agent_view.suggested_prompts).toHaveLength(1);
  expect(manifest.oauth_config.scopes.bot).toContain("assistant:write");
  expect(manifest.settings.event_subscriptions.bot_events).toContain("app_context_changed");
});

test("the trigger gives the prompts, within Slack's limit", async () => {
  const withPrompts = (prompts) => ({
    trigger: { provider: "slack", agentView: { description: "Helps.", prompts } },
  });
  const { gateway } = await slackBot(
    withPrompts(["Who is on call?", { title: "Leave", message: "How much leave?" }]),
  );
  expect(
    manifestIn((await gateway.client.providers.guide("slack")).introduction[1]).features.agent_view,
  ).toEqual({
    agent_description: "Helps.",
    suggested_prompts: [
      { title: "Who is on call?", message: "Who is on call?" },
      { title: "Leave", message: "How much leave?" },
    ],
  });
  await expect(gateway.deploy({ name: "bot", ...withPrompts([..."abcde"]) })).rejects.toThrow(/agentView/);
});

test.each([
  [{}, []],
  [{ channels: ["C0SUPPORT"] }, [expect.stringContaining("no trigger.channels")]],
  [{ events: ["app_mention"] }, [expect.stringContaining('Add "message"')]],
])("a deploy with %j warns if the surface would go unanswered", async (options, warnings) => {
  const { gateway } = await slackBot({ trigger: { provider: "slack", agentView: true, ...options } });
  expect(await gateway.client.agents.list()).toMatchObject([{ warnings }]);
});

test("a new DM gets a thread with a status, and the model learns what the person is looking at", async () => {
  const { hear, slack, model } = await slackBot({
    trigger: { provider: "slack", agentView: true },
    integrations: { slack: ["write"] },
  });
  const entities = [
    { type: "slack#/types/channel_id", value: "C0SUPPORT" },
    { type: "slack#/types/message_context", value: { channel_id: "C0GENERAL", message_ts: "1.000002" } },
    { type: "slack#/types/canvas_id", value: "F0PLAN" },
  ];
  model.script(() => until(() => slack.statuses.length > 0).then(() => "done"));
  const { ts } = await hear({ channel: "D0PERSON", text: "sum this up", app_context: { entities } });
  expect(slack.sent).toEqual([{ destination: `D0PERSON:${ts}`, text: "done" }]);
  expect(model.calls[0].prompt).toContain(
    "looking at the channel #support (C0SUPPORT), and the message 1.000002 in #general (C0GENERAL), and the canvas F0PLAN.",
  );
  await until(() => slack.statuses.length > 1);
  expect(slack.statuses).toEqual(["processing", "active"]);
});

describe("a status call that Slack has refused for the app", () => {
  test("is not made again, and the older kind is used", async () => {
    const { gateway, slack, model } = await slackBot({ trigger: { provider: "slack", agentView: true } });
    slack.refusals.set("agents.sessions.setStatus", "feature_disabled");
    for (const shown of [1, 3]) {
      model.script(() => until(() => slack.statuses.length >= shown).then(() => "done"));
      await gateway.say("hi");
      await until(() => slack.statuses.length > shown);
    }
    expect(slack.statuses).toEqual(["is working on it", "", "is working on it", ""]);
    expect(slack.calls.filter(({ method }) => method === "agents.sessions.setStatus")).toHaveLength(1);
  });

  test.each([
    ["assistant.threads.setStatus", "no_permission", { thread: "1.1" }, 1],
    ["assistant.threads.setStatus", "invalid_thread_ts", { thread: "1.1" }, 2],
    ["reactions.add", "missing_scope", { ts: "1.1" }, 1],
    ["reactions.add", "method_not_supported_for_channel_type", {}, 2],
    ["reactions.add", "message_not_found", {}, 3],
  ])("%s that gets %s", async (method, code, place, expected) => {
    const { slack } = await slackBot();
    const { environment } = slack;
    const context = { secret: (name) => environment[name], setting: (name) => environment[name], fetch };
    slack.refusals.set(method, code);
    for (const [at, channel] of ["C0GENERAL", "C0GENERAL", "C0SUPPORT"].entries())
      for (const isWorking of [true, false])
        await indicate({ channel, ts: `1.${at}`, ...place }, isWorking, context);
    expect(slack.calls.filter((call) => call.method !== "auth.test")).toHaveLength(expected);
  });
});
