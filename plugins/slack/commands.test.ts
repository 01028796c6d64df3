import { PassThrough } from "node:stream";
import { describe, expect, test } from "vitest";
import {
  calling,
  heldTurn,
  lastEvent,
  lastRun,
  slackBot,
  texts,
  until,
} from "../../tests/support/gateway.js";

test("a command goes to the agent that it is named for, in any channel", async () => {
  const { gateway, slack, model } = await slackBot({ instruction: "rest" });
  const trigger = { provider: "slack", channels: ["#support"], events: ["slash_command"] };
  await gateway.deploy({ name: "Billing", instruction: "billing", trigger });
  for (const [channel, command] of [
    ["C0GENERAL", "/billing"],
    ["D0PERSON", "/billing"],
    ["C0SUPPORT", "/bot"],
    ["C0SUPPORT", "/other"],
    ["C0GENERAL", "/other"],
  ]) {
    await gateway.post(slack.command("hi", channel, command));
    await gateway.settle();
  }
  expect(model.calls.map(({ system }) => system.split("\n")[0])).toEqual([
    "billing",
    "billing",
    "rest",
    "billing",
    "rest",
  ]);
  expect(model.calls.at(-1).prompt).toContain("sent with the command /other:\n\nhi");
});

describe("where the bot is no member", () => {
  test("a streamed answer comes once, and whole", async () => {
    const { gateway, slack, model } = await slackBot({ trigger: { provider: "slack", stream: true } });
    const pieces = new PassThrough({ objectMode: true });
    model.script({ pieces });
    await gateway.post(slack.command("status", "C0OUTSIDE"));
    pieces.write("All ");
    await until(() => slack.calls.some(({ error }) => error === "not_in_channel"));
    pieces.end("is well.");
    await gateway.settle();
    expect(slack.sent).toEqual([{ destination: "C0OUTSIDE", text: "All is well." }]);
  });

  test.each([{ ageMs: 31 * 60_000 }, { uses: 5 }])(
    "the person is answered directly once the response URL is spent (%j)",
    async (spent) => {
      const { gateway, slack, model } = await slackBot();
      const held = heldTurn();
      model.script(held.turn);
      await gateway.post(slack.command("status", "C0OUTSIDE"));
      for (const url of slack.responseUrls.values()) Object.assign(url, spent);
      held.release("Late, but here.");
      await gateway.settle();
      expect(slack.sent).toEqual([{ destination: "D0PERSON", text: "Late, but here." }]);
    },
  );

  test.each([
    ["the response URL", {}, ["drop-response"], "C0OUTSIDE", "unknown"],
    ["the DM", { uses: 5 }, [undefined, "drop-response"], "D0PERSON", "sent"],
  ])("an answer comes once though the reply from %s is lost", async (_, url, lost, destination, status) => {
    const trigger = { provider: "slack", events: ["slash_command"] };
    const { gateway, slack, model, faults } = await slackBot({ trigger });
    model.script(() => {
      for (const each of slack.responseUrls.values()) Object.assign(each, url);
      faults.push(...lost);
      return "Here.";
    });
    await gateway.post(slack.command("status", "C0OUTSIDE"));
    await gateway.settle();
    expect(slack.sent).toEqual([{ destination, text: "Here." }]);
    expect(await gateway.client.deliveries.list()).toMatchObject([{ status }]);
  });
});

describe("approvals", () => {
  async function asking(channel, before = (_bot) => {}) {
    const bot = await slackBot({ permission: { bash: "ask" }, approvers: ["U0OTHER"] });
    before(bot);
    bot.model.script(calling("bash", { command: `echo ${"x".repeat(5000)}` }), "Done.");
    await bot.gateway.post(bot.slack.command("note it", channel));
    await bot.gateway.settle();
    const request = structuredClone([...bot.slack.responses, ...bot.slack.posts][0]);
    const click = async (label, user) => {
      await bot.gateway.post(bot.slack.click(request, label, user));
      await bot.gateway.settle();
    };
    return { ...bot, click, request };
  }

  test.each([
    ["the bot is no member", "C0OUTSIDE", undefined],
    [
      "Slack refuses the Markdown",
      "C0GENERAL",
      ({ faults }) => faults.push({ status: 200, body: { ok: false, error: "invalid_blocks" } }),
    ],
  ])("a request keeps its buttons where %s", async (_, channel, before) => {
    const { gateway, slack, click } = await asking(channel, before);
    expect(slack.sent[0].text.match(/x/g).length).toBeGreaterThanOrEqual(5000);
    await click("Approve", "U0OTHER");
    expect((await lastRun(gateway)).approvals).toMatchObject([{ status: "approved", decidedBy: "U0OTHER" }]);
    expect(texts(slack.sent).filter((text) => text === "Done.")).toHaveLength(1);
    expect(slack.sentPrivately).toEqual([]);
  });

  test.each(["C0GENERAL", "C0OUTSIDE"])(
    "a click that does nothing in %s is explained privately",
    async (channel) => {
      const { gateway, slack, click } = await asking(channel);
      await click("Approve", "U0PERSON");
      expect(slack.sentPrivately).toEqual([
        { destination: "U0PERSON", text: expect.stringContaining("not one of this agent's approvers") },
      ]);
      expect(slack.sent).toHaveLength(1);
      expect((await lastEvent(gateway)).reason).toContain("U0PERSON is not in approvers");
      expect(await gateway.client.approvals.list()).toMatchObject([{ status: "pending" }]);

      await click("Deny", "U0OTHER");
      await click("Approve", "U0OTHER");
      expect(slack.sentPrivately[1]).toEqual({
        destination: "U0OTHER",
        text: expect.stringContaining("already"),
      });
    },
  );

  test("a code can be typed after the command", async () => {
    const { gateway, slack, request } = await asking("C0OUTSIDE");
    const code = request.blocks.at(-1).elements[0].value;
    await gateway.post(slack.command(`approve ${code}`, "C0OUTSIDE"));
    await gateway.settle();
    expect(texts(slack.sentPrivately)).toEqual([expect.stringContaining("approvers")]);
    expect(await gateway.client.runs.list()).toHaveLength(1);
  });
});
