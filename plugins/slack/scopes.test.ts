// The simulated app has only the scopes of the manifest that `connect` prints, so each test here also checks that.

import { describe, expect, test } from "vitest";
import { calling, lastRun, slackBot, texts, until } from "../../tests/support/gateway.js";

const mentions = { provider: "slack", events: ["app_mention"] };
const lacking = (slack) => slack.calls.filter(({ error }) => error === "missing_scope");

test("the simulator refuses what the manifest does not ask for", async () => {
  const { slack } = await slackBot({ trigger: mentions, integrations: { slack: false } });
  const { SLACK_API_URL, SLACK_BOT_TOKEN } = slack.environment;
  const response = await fetch(`${SLACK_API_URL}users.conversations`, {
    method: "POST",
    headers: { authorization: `Bearer ${SLACK_BOT_TOKEN}` },
  });
  expect(await response.json()).toEqual({ ok: false, error: "missing_scope", needed: "channels:read" });
});

describe("the manifest has every scope that the agent will use", () => {
  const post = (channel) => calling("slack_post_message", { channel, text: "news" });
  const output = (action, channel) => ({ outputs: [{ provider: "slack", action, config: { channel } }] });
  test.each([
    [{ integrations: { slack: ["write"] }, allowTo: ["#support"] }, post("#support"), "C0SUPPORT"],
    [{ integrations: { slack: ["write"] }, allowTo: ["#support"] }, post("C0SUPPORT"), "C0SUPPORT"],
    [{ integrations: { slack: ["write"] }, allowTo: ["C0SECRET"] }, post("leadership"), "C0SECRET"],
    [
      { integrations: { slack: ["files"] }, allowTo: ["*"] },
      calling("slack_upload_file", { channel: "U0OTHER", content: "x" }),
      "D0OTHER",
    ],
    [output("thread_reply", "#support"), "news", "C0SUPPORT"],
    [output("file_upload", "{{event.user}}"), "news", "D0PERSON"],
  ])("%j", async (config, turn, destination) => {
    const { gateway, slack, model } = await slackBot({
      trigger: mentions,
      integrations: { slack: false },
      ...config,
    });
    model.script(turn);
    expect((await gateway.say("hi"))[0].destination).toBe(destination);
    expect(lacking(slack)).toEqual([]);
  });

  test("a tool that only a child has", async () => {
    const { gateway } = await slackBot({
      trigger: undefined,
      agentTools: ["charts"],
      agents: { charts: { instruction: "Draw.", tools: { slack_add_reaction: true } } },
    });
    const [manifest] = (await gateway.client.providers.guide("slack")).introduction;
    expect(manifest).toContain("reactions:write");
    expect(manifest).not.toContain("files:write");
  });

  test("the hourglass in a DM", async () => {
    const { hear, slack, model } = await slackBot({ integrations: { slack: false } });
    model.script(() => until(() => slack.reactions.length > 0).then(() => "done"));
    await hear({ channel: "D0PERSON", text: "hi" });
    expect(texts(slack.sent)).toEqual(["done"]);
  });
});

describe("a user's id as the destination", () => {
  const outputs = [{ provider: "slack", action: "message", config: { channel: "U0OTHER" } }];

  test.each(["drop-response", "drop-request"])("is settled after a %s", async (fault) => {
    const { gateway, faults } = await slackBot({ outputs });
    faults.push(fault);
    expect(await gateway.say("hi")).toEqual([{ destination: "D0OTHER", text: "ok" }]);
    expect((await lastRun(gateway)).deliveries).toMatchObject([{ status: "sent" }]);
  });

  test("takes a post from an app that may not open DMs", async () => {
    const { gateway, slack } = await slackBot({ outputs });
    slack.manifest.oauth_config.scopes.bot = ["chat:write"];
    expect(await gateway.say("hi")).toEqual([{ destination: "D0OTHER", text: "ok" }]);
  });

  test("works with every tool, and so does the DM's own id", async () => {
    const { gateway, slack, model } = await slackBot({ allowTo: ["U0OTHER"] });
    const { ts } = slack.write({ channel: "D0OTHER", user: "U0OTHER", text: "earlier" });
    const channel = "U0OTHER";
    model.script(
      calling("slack_add_reaction", { channel, timestamp: ts, name: "eyes" }),
      calling("slack_upload_file", { channel, content: "x" }),
      calling("slack_post_message", { channel: "D0OTHER", thread_ts: ts, text: "in the thread" }),
      calling("slack_read_thread", { channel }),
      calling("slack_read_thread", { channel: "D0PERSON" }),
    );
    await gateway.say("hi");
    expect(slack.reactions).toEqual([{ channel: "D0OTHER", ts, name: "eyes" }]);
    expect(slack.sent.slice(0, 2).map(({ destination }) => destination)).toEqual([
      "D0OTHER",
      `D0OTHER:${ts}`,
    ]);
    expect(model.calls[4].last).toContain("earlier");
    expect(model.calls[5].last).toContain("You may not use D0PERSON");
  });
});
