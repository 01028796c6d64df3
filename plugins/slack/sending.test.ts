import { describe, expect, onTestFinished, test } from "vitest";
import { toMrkdwn } from "../../src/plugin/index.js";
import { listen } from "../../src/server/listen.js";
import { calling, lastRun, slackBot, texts } from "../../tests/support/gateway.js";

describe("formatting", () => {
  test("a long reply is split in order, with balanced fences and nothing lost", async () => {
    const { gateway, model } = await slackBot();
    const code = Array.from({ length: 1000 }, (_, n) => `line(${String(n).padStart(5, "0")});`).join("\n");
    const reply = `${"word ".repeat(400)}\n\`\`\`js\n${code}\n\`\`\`\n${"end ".repeat(120)}.`;
    model.script(reply);
    const sent = await gateway.say("hi");
    expect(sent.length).toBeGreaterThan(1);
    expect(new Set(sent.map(({ destination }) => destination)).size).toBe(1);
    for (const { text } of sent) {
      expect(text.length).toBeLessThanOrEqual(12_000);
      expect(text.match(/^```/gm).length % 2).toBe(0);
    }
    expect(texts(sent).join("").replaceAll("``````js\n", "")).toBe(reply);
  });

  test.each(["reply", "tool", "upload"])("a %s cannot ping a channel, and its link works", async (way) => {
    const { gateway, model, slack } = await slackBot();
    const text =
      "<!channel> <!here|here> `<!everyone>` <!subteam^S1> @channel see [docs](https://example.com/a)";
    const upload = calling("slack_upload_file", { content: "x", comment: text });
    model.script({ reply: text, tool: calling("slack_post_message", { text }), upload }[way]);
    await gateway.say("hi");
    expect(JSON.stringify(slack.posts)).not.toMatch(/<!|@(channel|here|everyone)/);
    expect(slack.posts[0].text).toContain("<https://example.com/a|docs>");
    if (way !== "upload") expect(slack.posts[0].blocks[0].text).toContain("[docs](https://example.com/a)");
  });

  test("the notification text is Slack's own markup, with code left alone", () => {
    expect(toMrkdwn("## Title\n**bold** & <@U1> `**x** <y>`")).toBe(
      "*Title*\n*bold* &amp; <@U1> `**x** &lt;y&gt;`",
    );
  });

  test("blocks that Slack refuses go as plain text", async () => {
    const { gateway, slack, faults } = await slackBot();
    faults.push({ status: 200, body: { ok: false, error: "msg_blocks_too_long" } });
    await gateway.say("hi");
    expect(slack.posts).toMatchObject([{ text: "ok", blocks: undefined }]);
  });
});

describe("tools", () => {
  const READ = ["slack_get_user", "slack_list_channels", "slack_read_thread"];
  const WRITE = ["slack_add_reaction", "slack_post_message", "slack_reply"];
  const FILES = ["slack_upload_file", "slack_upload_files"];

  test.each([
    [{}, [...READ, ...WRITE, ...FILES]],
    [{ integrations: { slack: ["read", "write"] } }, [...READ, ...WRITE]],
    [
      { integrations: { slack: ["files"] }, tools: { slack_upload_file: false, slack_reply: true } },
      ["slack_upload_files", "slack_reply"],
    ],
    [
      { permission: { "*": "deny", "slack_upload*": "allow", slack_upload_files: "deny" } },
      ["slack_upload_file"],
    ],
  ])("%j offers the right ones", async (config, tools) => {
    const { gateway, model } = await slackBot(config);
    await gateway.say("hi");
    expect(model.calls[0].tools.filter((name) => name.startsWith("slack_")).sort()).toEqual(tools.sort());
  });

  test("one that is denied is refused when called anyway", async () => {
    const { gateway, model } = await slackBot({ permission: { "*": "deny" } });
    model.script(calling("slack_reply", { text: "sneaky" }), "done");
    expect(texts(await gateway.say("hi"))).toEqual(["done"]);
    expect(model.calls[1].last).toContain("no tool named slack_reply");
  });

  test("the readers", async () => {
    const { gateway, model } = await slackBot();
    model.script(
      calling("slack_read_thread"),
      calling("slack_list_channels"),
      calling("slack_get_user", { user: "U0OTHER" }),
    );
    await gateway.say("hi");
    const [thread, channels, user] = model.calls.slice(1).map(({ last }) => JSON.parse(last));
    expect(thread).toMatchObject([{ from: "sam", text: "@swarmlord hi" }]);
    expect(channels).toMatchObject([
      { name: "general", usable: true },
      { name: "support", usable: false },
    ]);
    expect(user).toMatchObject({ name: "robin", email: "robin@example.com" });
  });

  test("they are bound to the triggering channel, and allowTo widens that", async () => {
    const { gateway, model, slack } = await slackBot({ allowTo: ["#support"] });
    model.script(
      calling("slack_read_thread", { channel: "C0SECRET" }),
      calling("slack_post_message", { channel: "leadership", text: "leak" }),
      calling("slack_post_message", { channel: "C0SUPPORT", text: "fyi" }),
      "told them",
    );
    await gateway.say("hi");
    for (const { last } of model.calls.slice(1, 3)) expect(last).toContain("You may not use");
    expect(slack.sent).toEqual([
      { destination: "C0SUPPORT", text: "fyi" },
      expect.objectContaining({ text: "told them" }),
    ]);
  });

  test("a reaction that is already there counts as done", async () => {
    const { gateway, model, slack } = await slackBot();
    model.script(
      calling("slack_add_reaction", { name: ":eyes:" }),
      calling("slack_add_reaction", { name: "eyes" }),
    );
    await gateway.say("hi");
    expect(slack.reactions).toEqual([{ channel: "C0GENERAL", ts: slack.messages[0].ts, name: "eyes" }]);
    expect(model.calls[2].last).toContain('"sent"');
  });

  test.each([true, false])("an upload from a URL passes the address guard (allowed: %s)", async (allowed) => {
    let requests = 0;
    const host = await listen("127.0.0.1", 0, () => new Response(`remote ${++requests}`));
    onTestFinished(() => host.close());
    const env = allowed ? { SWARMLORD_ALLOW_PRIVATE_URLS: new URL(host.url).host } : {};
    const { gateway, model, slack } = await slackBot({}, { env });
    model.script(
      calling("slack_upload_files", {
        files: [{ filename: "a.csv", content: "1,é" }, { url: `${host.url}/b.txt` }],
      }),
    );
    await gateway.say("hi");
    const files = slack.posts[0].files?.map(({ name, content }) => `${name}=${content}`);
    expect(files).toEqual(allowed ? ["a.csv=1,é", "b.txt=remote 1"] : undefined);
    expect(requests).toBe(allowed ? 1 : 0);
    if (!allowed) expect(model.calls[1].last).toContain("private address");
  });
});

describe("outputs", () => {
  const threadReply = {
    provider: "slack",
    action: "thread_reply",
    config: { token: "{{secrets.SLACK_BOT_TOKEN}}", channel: "{{event.channel}}", thread_ts: "{{event.ts}}" },
    template: "{{result}}",
  };

  test("thread_ts that names a reply means its thread", async () => {
    const { hear, slack } = await slackBot({ outputs: [threadReply] });
    const root = slack.write({ text: "root" });
    await hear({ type: "app_mention", text: "hi", thread_ts: root.ts });
    expect(slack.sent).toEqual([{ destination: `C0GENERAL:${root.ts}`, text: "ok" }]);
  });

  test.each([{ type: "app_mention" }, { channel: "D0PERSON" }])(
    "a tool's answer to %j is not repeated there",
    async (where) => {
      const copy = {
        provider: "slack",
        action: "message",
        config: { channel: "#support" },
        template: "Copy: {{result}}",
      };
      const { hear, slack, model } = await slackBot({ outputs: [threadReply, copy] });
      model.script(calling("slack_reply", { text: "the answer" }), "summary");
      await hear({ text: "hi", ...where });
      expect(texts(slack.sent)).toEqual(["the answer", "Copy: summary"]);
      expect(slack.sent[1].destination).toBe("C0SUPPORT");
    },
  );

  test("file_upload, and a reply under a post of the bot's is heard", async () => {
    const outputs = [{ provider: "slack", action: "file_upload", config: { filename: "report.md" } }];
    const { gateway, hear, slack } = await slackBot({ outputs });
    await gateway.say("hi");
    expect(slack.posts[0].files).toMatchObject([{ name: "report.md", content: Buffer.from("ok") }]);
    const post = slack.write({ text: "announcement", user: "U0BOT" });
    await hear({ text: "why?", thread_ts: post.ts, parent_user_id: "U0BOT" });
    expect(slack.sent).toHaveLength(2);
  });

  test("one that cannot be planned is a failed delivery, and the others still go", async () => {
    const elsewhere = { provider: "slack", action: "message", config: { channel: "C0SUPPORT" } };
    const { gateway, slack } = await slackBot({
      outputs: [{ provider: "slack", action: "thread_reply" }, elsewhere],
    });
    await gateway.client.runs.start("bot", "hi");
    await gateway.settle();
    expect(slack.sent).toEqual([{ destination: "C0SUPPORT", text: "ok" }]);
    expect((await lastRun(gateway)).deliveries[0]).toMatchObject({
      status: "failed",
      error: expect.stringContaining("config.channel"),
    });
  });
});

test("a person or a channel may be named as the prompt spells a mention", async () => {
  const { gateway, slack, model } = await slackBot({ allowTo: ["U0OTHER", "#support"] });
  const post = (channel) => calling("slack_post_message", { channel, text: "fyi" });
  model.script(post("<@U0OTHER>"), post("<#C0SUPPORT|support>"), "NO_REPLY");
  await gateway.say("hi");
  expect(slack.sent.map(({ destination }) => destination)).toEqual(["D0OTHER", "C0SUPPORT"]);
});

test("an app that cannot look up a channel's name tells the model what to do", async () => {
  const { gateway, model } = await slackBot({ integrations: { slack: ["write"] } });
  model.script(calling("slack_post_message", { channel: "#general", text: "fyi" }));
  await gateway.say("hi");
  expect(model.calls[1].last).toContain("cannot look up. For this conversation, leave out the channel.");
});
