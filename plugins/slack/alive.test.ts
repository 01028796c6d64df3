import { PassThrough } from "node:stream";
import { describe, expect, test } from "vitest";
import { calling, database, lastRun, slackBot, texts, until } from "../../tests/support/gateway.js";
import { servedGateways } from "../../tests/support/processes.js";
import { APP_TOKEN } from "./simulator.js";

test("a slash command is answered in its channel, also where the bot is no member", async () => {
  const { gateway, slack, model } = await slackBot({ promptTemplate: "{{event.command}} {{event.text}}" });
  const request = slack.command("status");
  for (const each of [request, request, slack.command("status", "C0OUTSIDE")]) {
    expect(await (await gateway.post(each)).json()).toEqual({ response_type: "in_channel" });
    await gateway.settle();
  }
  expect(model.calls[0].prompt).toBe("/ask status");
  expect(slack.sent.map(({ destination }) => destination)).toEqual(["C0GENERAL", "C0OUTSIDE"]);
});

test("a slow run shows a status and clears it, which is no delivery", async () => {
  const { gateway, slack, model } = await slackBot();
  model.script(() => until(() => slack.statuses.length > 0).then(() => "done"));
  expect(texts(await gateway.say("hi"))).toEqual(["done"]);
  await until(() => slack.statuses.length > 1);
  expect(slack.statuses).toEqual(["is working on it", ""]);
  expect(await gateway.client.deliveries.list()).toHaveLength(1);
});

test("Socket Mode acks a frame only once it is stored, and reconnects", async () => {
  const { gateway, slack } = await slackBot(
    {},
    { env: { SLACK_APP_TOKEN: APP_TOKEN, SLACK_SIGNING_SECRET: undefined } },
  );
  expect((await gateway.client.agents.get("bot")).warnings).toEqual([]);
  const socket = () =>
    until(() => [...slack.sockets.clients].find((client) => client.readyState === client.OPEN));
  const frame = (envelope_id, { body }) =>
    JSON.stringify({ type: "events_api", envelope_id, payload: JSON.parse(body) });
  const mention = slack.message("hi");

  const sql = database(gateway);
  // A sequence is not rolled back, so it shows that the gateway tried to store the frame.
  await sql`create sequence refusals`;
  await sql`alter table swarmlord.runs add constraint refuse check (nextval('refusals') < 0)`;
  (await socket()).send(frame("refused", mention));
  await until(async () => (await sql`select from refusals where is_called`).count === 1);
  (await socket()).send(frame("ignored", slack.envelope({ type: "reaction_added" })));
  await until(() => slack.acks.includes("ignored"));
  slack.close();
  await sql`alter table swarmlord.runs drop constraint refuse`;

  (await socket()).send(frame("retry", mention));
  await until(() => slack.acks.includes("retry"));
  await gateway.settle();
  expect(slack.acks).toEqual(["ignored", "retry"]);
  expect((await gateway.client.events.list()).map(({ status }) => status)).toEqual(["accepted", "ignored"]);
  expect(texts(slack.sent)).toEqual(["ok"]);
});

test.each(["warning", "refresh_requested"])(
  "after Socket Mode's routine %s, the next socket opens while this one still hears",
  async (reason) => {
    const { gateway, slack } = await slackBot(
      {},
      { env: { SLACK_APP_TOKEN: APP_TOKEN, SLACK_SIGNING_SECRET: undefined } },
    );
    const open = () => [...slack.sockets.clients].filter((client) => client.readyState === client.OPEN);
    const mention = (socket, envelope_id) => {
      const payload = JSON.parse(slack.message(envelope_id).body);
      socket.send(JSON.stringify({ type: "events_api", envelope_id, payload }));
      return until(() => slack.acks.includes(envelope_id));
    };
    const old = await until(() => open()[0]);
    old.send(JSON.stringify({ type: "disconnect", reason }));
    const next = await until(() => open().find((socket) => socket !== old));
    await mention(old, "on the old one");
    old.close();
    await mention(next, "on the next one");
    await gateway.settle();
    expect(slack.sent).toHaveLength(2);
    expect(open()).toEqual([next]);

    await gateway.shutDown();
    await until(() => open().length === 0);
  },
);

describe("streaming", () => {
  async function streaming(options?) {
    const bot = await slackBot(
      { trigger: { provider: "slack", stream: true }, errorReply: "sorry" },
      options,
    );
    const pieces = new PassThrough({ objectMode: true });
    const shown = (text) => until(() => texts(bot.slack.sent).join("|") === text);
    return { ...bot, pieces, shown };
  }

  test("the answer grows in one message, which is one delivery", async () => {
    const { gateway, model, slack, pieces, shown } = await streaming();
    model.script({ pieces });
    await gateway.send("hi");
    pieces.write("One ");
    await shown("One ");
    pieces.write("two ");
    await shown("One two ");
    pieces.end("three.");
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["One two three."]);
    expect(await lastRun(gateway)).toMatchObject({
      outputTokens: expect.any(Number),
      deliveries: [{ status: "sent", text: "One two three." }],
    });
  });

  test("2,700 Japanese characters stay one message", async () => {
    const { gateway, model, slack, pieces, shown } = await streaming();
    const [half, rest] = ["日本語".repeat(450), "の文章".repeat(450)];
    model.script({ pieces });
    await gateway.send("hi");
    pieces.write(half);
    await shown(half);
    const [{ ts }] = slack.posts;
    pieces.write(rest);
    await shown(half + rest);
    pieces.end("。");
    await gateway.settle();
    expect(texts(slack.sent)).toEqual([`${half}${rest}。`]);
    expect(slack.posts).toMatchObject([{ ts }]);
  });

  test("a draft whose edits are refused is not posted again and again", async () => {
    const { gateway, model, slack, pieces, shown } = await streaming();
    const calls = (name) => slack.calls.filter(({ method }) => method === name).length;
    slack.refusals.set("chat.update", "cant_update_message");
    model.script({ pieces });
    await gateway.send("hi");
    pieces.write("One");
    await shown("One");
    pieces.write(" two");
    await until(() => calls("chat.update") > 0);
    pieces.end(" three.");
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(["One two three."]);
    expect(calls("chat.postMessage")).toBe(2);
  });

  test.each([
    ["ends silent", {}, "\nNO_REPLY", []],
    ["goes on to a tool", calling("slack_read_thread"), "", ["ok"]],
  ])("a run that %s removes it", async (_, more, ending, expected) => {
    const { gateway, model, slack, pieces, shown } = await streaming();
    model.script({ pieces, ...more });
    await gateway.send("hi");
    pieces.write("Let me see.");
    await shown("Let me see.");
    pieces.end(ending);
    await gateway.settle();
    expect(texts(slack.sent)).toEqual(expected);
    expect((await lastRun(gateway)).deliveries[0].status).toBe("withdrawn");
  });

  test.each([
    ["edits are refused", ({ slack }) => slack.refusals.set("chat.update", "cant_update_message")],
    ["the first response is lost", ({ faults }) => faults.push("drop-response")],
  ])("when %s, the thread still ends with the answer once", async (_, sabotage) => {
    const bot = await streaming();
    sabotage(bot);
    bot.model.script({ pieces: bot.pieces });
    await bot.gateway.send("hi");
    bot.pieces.write("Half");
    await bot.shown("Half");
    bot.pieces.end(" and whole.");
    await bot.gateway.settle();
    expect(texts(bot.slack.sent)).toEqual(["Half and whole."]);
  });

  test("after a crash it is finished by an edit", async () => {
    const { nodes, launch } = servedGateways();
    const { gateway, model, slack, pieces, shown } = await streaming({ launch });
    model.script({ pieces }, "The whole answer.");
    await gateway.send("hi");
    pieces.write("The wh");
    await shown("The wh");
    const [{ ts }] = slack.posts;
    await nodes[0].stop("SIGKILL");
    await gateway.restart();
    await gateway.settle();
    expect(slack.posts).toMatchObject([{ ts, text: "The whole answer." }]);
  });
});
