// What is approved is exactly what was shown.

import { expect, test } from "vitest";
import {
  bearer,
  botOn,
  calling,
  database,
  lastEvent,
  postJson,
  slackBot,
  start,
  texts,
} from "../../support/gateway.js";

const tools = { ship: { type: "command", command: "true" } };
const shipping = (...args) => calling("ship", { args });
const statuses = async (gateway) => (await gateway.client.approvals.list()).map(({ status }) => status);

test.each([
  [["staging", "<!here|", "--target=production", ">"]],
  [["<!channel>", "<!subteam^S1|@ops>"]],
  [["a\u202eb\u200b\u{e0041}\u3164\u009b", "```", "<https://example.com|safe>"]],
])("Slack shows the arguments %j so that they read back the same", async (args) => {
  const { gateway, model, slack } = await slackBot({ tools, approvers: ["U0OTHER"] });
  model.script(shipping(...args));
  const [{ text }] = await gateway.say("go");
  // Slack is given a zero-width space inside each mention, and shows nothing for it.
  const shown = text.split("```")[1].replaceAll("\u200b", "");
  expect([JSON.parse(shown), shown.match(/[^\n -~]/)]).toEqual([{ args }, null]);
  expect(slack.posts[0].blocks).toHaveLength(2);
});

test("an argument that the tool would ignore is not shown", async () => {
  const { gateway, model } = await slackBot({ tools });
  model.script(calling("ship", { args: ["production"], dryRun: true }));
  expect((await gateway.say("go"))[0].text).not.toContain("dryRun");
  expect((await gateway.client.approvals.list())[0].input).toEqual({ args: ["production"] });
});

async function askedByText(args, faults = []) {
  const bot = await botOn("twilio", { tools, approvers: ["+15555550999"] });
  bot.model.script(shipping(...args));
  bot.faults.push(...faults);
  await bot.take(bot.simulator.sms({ Body: "ship" }));
  const [{ code }] = await database(bot.gateway)`select code from swarmlord.approvals`;
  const answer = (word) => bot.take(bot.simulator.sms({ Body: `${word} ${code}`, From: "+15555550999" }));
  return { ...bot, answer };
}

test("arguments that do not fit in a text's parts cannot be approved from there, but by the operator", async () => {
  const { gateway, simulator, answer } = await askedByText(["x ".repeat(5000), "--force"]);
  expect(texts(simulator.sent)).toEqual([expect.stringContaining("only the operator can approve it")]);
  await answer("approve");
  expect((await lastEvent(gateway)).reason).toContain("not all shown there");
  const [{ id, status, input }] = await gateway.client.approvals.list();
  expect([status, input.args[1]]).toEqual(["pending", "--force"]);
  expect((await gateway.client.approvals.approve(id)).status).toBe("approved");
});

test("arguments in several parts can be approved once all have arrived", async () => {
  const { gateway, answer } = await askedByText(["x ".repeat(1000), "--force"]);
  await answer("approve");
  expect(await statuses(gateway)).toEqual(["approved"]);
});

test("if a part was not delivered, the request can only be denied from there", async () => {
  const refusal = { status: 400, body: { code: 21_617, message: "Refused." } };
  const { gateway, simulator, answer } = await askedByText(
    ["x ".repeat(1000), "--force"],
    [undefined, refusal],
  );
  expect(texts(simulator.sent)).toEqual([expect.stringContaining('Reply "approve')]);
  await answer("approve");
  expect(await statuses(gateway)).toEqual(["pending"]);
  await answer("deny");
  expect(await statuses(gateway)).toEqual(["denied"]);
});

async function askingTwice() {
  const gateway = await start();
  await gateway.deploy({ name: "bot", tools, roar: {} });
  gateway.model.script(shipping("staging"), shipping("production"), "done");
  const post = (path, body) => postJson(gateway.url + path, body, bearer(gateway.env.SWARMLORD_TOKEN));
  return { gateway, post };
}

test("over A2A, an answer to one request cannot approve the task's next", async () => {
  const { gateway, post } = await askingTwice();
  const send = (messageId, part, taskId?) =>
    post("/agents/bot/message:send", { message: { messageId, taskId, role: "ROLE_USER", parts: [part] } });
  const { task } = await (await send("1", { text: "go" })).json();
  const { approvalId } = task.status.message.parts[1].data;

  await send("2", { text: "approve" }, task.id);
  expect((await send("2", { text: "approve" }, task.id)).status).toBe(200);
  expect((await send("3", { data: { approved: true, approvalId } }, task.id)).status).toBe(409);
  expect(await statuses(gateway)).toEqual(["pending", "approved"]);
  await send("4", { text: "approve" }, task.id);
  expect(await statuses(gateway)).toEqual(["approved", "approved"]);
});

test("over ROAR, an answer that names its request cannot approve the task's next", async () => {
  const { gateway, post } = await askingTwice();
  const { payload } = await (
    await post("/roar/message", { intent: "execute", payload: { task: "go" } })
  ).json();
  const { task_id, approval_id } = payload;
  const approve = () =>
    post("/roar/message", { intent: "respond", payload: { task_id, approval_id, approved: true } });
  expect([(await approve()).status, (await approve()).status]).toEqual([200, 404]);
  expect(await statuses(gateway)).toEqual(["pending", "approved"]);
});
