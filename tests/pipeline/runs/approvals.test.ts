import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { formRequest } from "../../../src/plugin/index.js";
import { botOn, calling, lastEvent, lastRun, slackBot, texts, until } from "../../support/gateway.js";
import { cliFor, folder, servedGateways } from "../../support/processes.js";

function shipping() {
  const workingDirectory = folder({ log: "" });
  const ship = {
    type: "command",
    command: "sh",
    args: ["-c", 'echo "$0" >> log'],
    workingDirectory,
    approvalPrompt: "Ship it?",
  };
  return { tools: { ship }, log: () => readFileSync(join(workingDirectory, "log"), "utf8") };
}

test("an approval survives a kill, and two clicks make one execution", async () => {
  const { tools, log } = shipping();
  const { nodes, launch } = servedGateways();
  const { gateway, model, slack } = await slackBot(
    { tools, approvers: ["U0OTHER"], permission: { "*": "allow" } },
    { launch },
  );
  model.script(calling("ship", { args: ["v1"] }), "shipped");
  await gateway.say("ship", "thread");
  expect(slack.sent[0].text).toMatch(/^Ship it\?\n`ship`\n```\n\{\s+"args": \[\s+"v1"/);
  expect((await lastRun(gateway)).status).toBe("input_required");
  const [approve] = slack.posts[0].blocks[1].elements;
  const click = (id) =>
    gateway.post(
      formRequest({ payload: JSON.stringify({ type: "block_actions", user: { id }, actions: [approve] }) }),
    );

  await nodes[0].stop("SIGKILL");
  await gateway.restart();
  await click("U0PERSON");
  expect([(await lastEvent(gateway)).reason, log()]).toEqual([
    expect.stringContaining("not in approvers"),
    "",
  ]);
  await Promise.all([click("U0OTHER"), click("U0OTHER")]);
  await gateway.settle();
  expect(log()).toBe("v1\n");
  expect(texts(slack.sent)).toEqual([expect.stringMatching(/This is approved\.$/), "shipped"]);
  expect(slack.posts[0].blocks).toHaveLength(1);
});

test("by SMS a code decides, and later messages wait with their sender told once", async () => {
  const { tools, log } = shipping();
  const { gateway, take, simulator, model } = await botOn("twilio", {
    tools,
    approvers: ["+1 555 555 0999"],
  });
  model.script(calling("ship", { args: ["**v2**"] }));
  await take(simulator.sms({ Body: "ship" }));
  const [, code] = simulator.sent[0].text.match(/"approve (\w+)".*"\*\*v2\*\*"/s);
  for (const Body of [`approve ${code}`, "hello?", "anyone?"]) await take(simulator.sms({ Body }));
  expect(simulator.sent).toHaveLength(2);

  await take(simulator.sms({ Body: `Deny ${code.toLowerCase()}`, From: "+15555550999" }));
  expect(texts(simulator.sent).slice(1)).toEqual([
    expect.stringContaining("waiting for an approval"),
    "ok",
    "ok",
    "ok",
  ]);
  expect([model.calls[1].last, log()]).toEqual([expect.stringContaining("denied"), ""]);
  expect(await gateway.client.approvals.list()).toMatchObject([
    { status: "denied", decidedBy: "+15555550999" },
  ]);
});

test("with no approvers only the operator decides, from the command line", async () => {
  const { gateway, model, slack } = await slackBot({ permission: { write: "ask" } });
  model.script(calling("write", { path: "a", content: "b" }));
  await gateway.say("go");
  expect(slack.posts[0].blocks).toHaveLength(1);
  const cli = cliFor(gateway);
  const [{ id, ...approval }] = JSON.parse((await cli(["approvals", "--json"])).stdout);
  expect(approval).toMatchObject({ status: "pending", tool: "write", input: { path: "a", content: "b" } });
  expect((await cli(["approvals", "approve", id])).code).toBe(0);
  await expect(gateway.client.approvals.deny(id)).rejects.toThrow("already approved");
  await gateway.settle();
  expect(model.calls[1].last).toBe("Saved a.");
});

test("an expiry is told to the model", async () => {
  const { gateway, model } = await slackBot(
    { permission: { write: "ask" } },
    { config: { limits: { approvalTime: "300ms" } } },
  );
  model.script(calling("write", { path: "a", content: "b" }));
  await gateway.send("go");
  await until(() => model.calls.length === 2);
  expect(model.calls[1].last).toContain("Nobody approved it in time");
});

test("approvers is refused where a sender could be forged", async () => {
  const deployed = botOn(
    "sendblue",
    { approvers: ["+15555550123"] },
    { env: { SENDBLUE_WEBHOOK_SECRET: undefined } },
  );
  await expect(deployed).rejects.toThrow("SENDBLUE_WEBHOOK_SECRET is not set");
});
