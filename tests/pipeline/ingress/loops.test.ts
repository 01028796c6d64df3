import { expect, test } from "vitest";
import { botOn, calling, heldTurn, lastEvent, secondNode, slackBot } from "../../support/gateway.js";

test.each(["twilio", "sendblue"])(
  "a contact's cap holds for texts that reach two nodes at once, on %s",
  async (provider) => {
    const { gateway, simulator } = await botOn(provider, { trigger: { maxRepliesPerHour: 5 } });
    const other = await secondNode(gateway);
    const urls = [gateway.webhookUrl, gateway.webhookUrl.replace(gateway.url, other.url)];
    const acks = await Promise.all(
      Array.from({ length: 60 }, (_, n) =>
        gateway.post(simulator.message(`Text ${n}`, { conversation: "one" }), urls[n % 2]),
      ),
    );
    await gateway.settle();
    expect(acks.filter(({ ok }) => ok)).toHaveLength(60);
    expect(await gateway.client.runs.list()).toHaveLength(5);
    const ignored = await gateway.client.events.list({ status: "ignored", limit: 100 });
    expect(ignored.filter(({ reason }) => reason.includes("maxRepliesPerHour"))).toHaveLength(55);
  },
);

async function threadWithBot() {
  const bot = await slackBot(
    { trigger: { provider: "slack", allowBots: true } },
    { config: { limits: { botTurns: 3 } } },
  );
  const { ts: thread_ts } = await bot.hear({ type: "app_mention", text: "hello" });
  const fromBot = { thread_ts, user: "U0OTHERBOT", bot_id: "B0OTHER", text: "and you?" };
  const botSpeaks = async (times) => {
    for (let turn = 0; turn < times; turn++) await bot.hear(fromBot);
  };
  const botBursts = async (times) => {
    await bot.gateway.client.agents.pause("bot");
    for (let turn = 0; turn < times; turn++)
      await bot.gateway.post(bot.slack.envelope(bot.slack.write(fromBot)));
    await bot.gateway.client.agents.resume("bot");
    await bot.gateway.settle();
  };
  return {
    ...bot,
    fromBot,
    botSpeaks,
    botBursts,
    personSpeaks: () => bot.hear({ thread_ts, text: "go on" }),
  };
}

test("a thread in which only bots speak rests until a person writes", async () => {
  const { gateway, slack, botSpeaks, personSpeaks } = await threadWithBot();
  await botSpeaks(5);
  expect(slack.sent).toHaveLength(1 + 3);
  expect((await lastEvent(gateway)).reason).toContain("limits.botTurns");

  await personSpeaks();
  await botSpeaks(1);
  expect(slack.sent).toHaveLength(1 + 3 + 2);
});

test("a bot that gets no answers is heard for as long as it speaks", async () => {
  const { model, botSpeaks } = await threadWithBot();
  model.otherwise = "NO_REPLY";
  await botSpeaks(5);
  expect(model.calls).toHaveLength(1 + 5);
});

test.each([
  ["NO_REPLY", 6, 0],
  ["ok", 3, 3],
])(
  "when a bot's six messages wait together and the model says %s, it reads %i",
  async (says, read, answered) => {
    const { gateway, model, slack, botBursts } = await threadWithBot();
    model.otherwise = says;
    await botBursts(6);
    expect([model.calls.length, slack.sent.length]).toEqual([1 + read, 1 + answered]);
    const runs = await gateway.client.runs.list();
    expect(runs.filter(({ warnings }) => warnings.join().includes("limits.botTurns"))).toHaveLength(6 - read);
  },
);

test("the last turn that a bot is allowed is finished after a restart", async () => {
  const { gateway, model, slack, deliver, fromBot, botSpeaks } = await threadWithBot();
  await botSpeaks(2);
  const held = heldTurn();
  model.script(
    calling("slack_reply", { text: "One moment." }),
    calling("read", { path: "." }),
    held.turn,
    "Done.",
  );
  await deliver(slack.write(fromBot));
  await held.reached;
  await gateway.restart();
  await gateway.settle();
  expect(slack.sent.at(-1).text).toBe("Done.");
});
