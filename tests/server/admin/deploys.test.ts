import { expect, test } from "vitest";
import { withoutDate } from "../../../src/agent/prompt/date-line.js";
import { calling, database, heldTurn, lastEvent, lastRun, slackBot, texts } from "../../support/gateway.js";

const speaking = (word) => ({ name: "bot", instruction: word, trigger: { provider: "slack" } });
const firstLine = ({ system }) => system.split("\n")[0];

test("a deploy takes effect at once, keeps its URL, and can be rolled back", async () => {
  const { gateway, model } = await slackBot(speaking("one"));
  model.otherwise = firstLine;
  const webhookUrl = gateway.webhookUrl;
  expect(await gateway.deploy(speaking("two"))).toMatchObject({ revision: 2, webhookUrl });
  expect(await gateway.deploy(speaking("two"))).toMatchObject({ revision: 2 });
  await expect(gateway.deploy({ ...speaking("three"), modle: "x" })).rejects.toThrow('Did you mean "model"?');
  expect(texts(await gateway.say("hi"))).toEqual(["two"]);

  await gateway.client.agents.rollback("bot");
  expect(texts(await gateway.say("hi"))).toEqual(["one"]);
  await expect(gateway.client.agents.rollback("bot")).rejects.toThrow("first revision");
  await gateway.client.agents.remove("bot");
  await gateway.send("hi");
  expect(await lastEvent(gateway)).toMatchObject({
    status: "ignored",
    reason: expect.stringContaining("No agent"),
  });
  expect(await gateway.deploy(speaking("three"))).toMatchObject({ revision: 3, webhookUrl });
});

test("a run keeps the revision that it began with", async () => {
  const { gateway, model, slack } = await slackBot(speaking("one"));
  const held = heldTurn();
  model.script(held.turn);
  model.otherwise = firstLine;
  await gateway.send("a", "thread");
  await held.reached;
  await gateway.deploy(speaking("two"));
  await gateway.send("b", "thread");
  held.release(calling("slack_post_message", { channel: "general", text: "note" }));
  await gateway.settle();
  expect(model.calls.map(firstLine)).toEqual(["one", "one", "two"]);
  expect(texts(slack.sent)).toEqual(["note", "two"]);
});

test("a paused agent holds its events, and a removed one cancels them in plain sight", async () => {
  const { gateway, slack } = await slackBot();
  const { agents } = gateway.client;
  await agents.pause("bot");
  expect((await gateway.send("hi")).status).toBe(200);
  await gateway.restart();
  expect((await lastRun(gateway)).status).toBe("queued");
  await gateway.client.agents.resume("bot");
  await gateway.settle();

  await gateway.client.agents.pause("bot");
  await gateway.send("too late");
  await gateway.client.agents.remove("bot");
  await gateway.settle();
  expect(await lastRun(gateway)).toMatchObject({
    status: "cancelled",
    error: expect.stringContaining("removed"),
  });
  expect(slack.sent).toHaveLength(1);
});

test("runs on demand remember their conversation, and a repeated key is one run", async () => {
  const { gateway, model, slack } = await slackBot();
  const { runs } = gateway.client;
  const first = await runs.start("bot", "one {{x}}", { conversation: "c", idempotencyKey: "k" });
  expect((await runs.start("bot", "one", { idempotencyKey: "k" })).id).toBe(first.id);
  await runs.wait((await runs.start("bot", "two", { conversation: "c" })).id);
  expect(model.calls[1].messages.slice(1).map(({ content }) => withoutDate(content))).toEqual([
    "one {{x}}",
    "ok",
    "two",
  ]);
  expect(slack.sent).toEqual([]);
  await expect(runs.start("bto", "x")).rejects.toThrow('Did you mean "bot"?');
});

test("a database from a newer release is refused", async () => {
  const { gateway } = await slackBot();
  await database(
    gateway,
  )`insert into swarmlord_migrations.__drizzle_migrations (hash, created_at) values ('future', 9e15)`;
  await expect(gateway.restart()).rejects.toThrow("newer release");
});
