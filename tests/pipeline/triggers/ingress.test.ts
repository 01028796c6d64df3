// Which trigger takes a request, and whom each lets in.

import { describe, expect, test } from "vitest";
import { calling, lastEvent, texts, until } from "../../support/gateway.js";
import { botWith, SLACK, SMS } from "../../support/triggers.js";

const promptsOf = (model) => model.calls.map(({ prompt }) => prompt.split("\n").at(-1));

test("each trigger has its own filters", async () => {
  const { gateway } = await botWith({
    people: { staff: { members: ["U0KIM", "twilio:+15555550177"] } },
    triggers: [
      { ...SLACK, allowFrom: ["group:staff"] },
      { ...SMS, allowFrom: ["group:staff", "+1 555 555 0123"], when: "event.Body != 'spam'" },
      { provider: "sendblue", enabled: false },
    ],
  });
  const verdict = async (text, from) => {
    await gateway.say(text, from);
    const { status, reason } = await lastEvent(gateway);
    return status === "accepted" ? status : reason;
  };
  expect(await verdict("spam", { sender: "U0KIM" })).toBe("accepted");
  expect(await verdict("hi", { sender: "U0PERSON" })).toContain("not in triggers[0].allowFrom");
  for (const sender of ["+15555550123", "+15555550177"])
    expect(await verdict("hi", { trigger: "twilio", sender })).toBe("accepted");
  expect(await verdict("hi", { trigger: "twilio", sender: "+15555550188" })).toContain(
    "triggers[1].allowFrom",
  );
  expect(await verdict("spam", { trigger: "twilio", sender: "+15555550123" })).toContain(
    "triggers[1].when does not hold",
  );
  expect(await verdict("hi", { trigger: "sendblue" })).toContain("No agent has");
});

test("a sender is verified by the trigger that they came by", async () => {
  const { gateway, client } = await botWith({ triggers: [{ provider: "webhook" }, SLACK] });
  await gateway.say("hi");
  await gateway.say("hi", { trigger: "slack" });
  const runs = await Promise.all((await client.runs.list()).map(({ id }) => client.runs.get(id)));
  expect(runs.map(({ person }) => [person.provider, person.verified])).toEqual([
    ["slack", true],
    ["webhook", false],
  ]);
});

describe("triggers that share a URL", () => {
  const sales = {
    ...SLACK,
    name: "sales",
    channels: ["C0SALES"],
    promptTemplate: "sales",
    allowFrom: ["U0KIM"],
  };
  const rest = { ...SLACK, promptTemplate: "rest" };

  test.each([
    [[sales, rest], "slack-2"],
    [[rest, sales], "slack"],
  ])("are told apart by channel, in any order", async (triggers, other) => {
    const { gateway, model, deployment } = await botWith({ triggers });
    expect(new Set(deployment.webhookUrls).size).toBe(1);
    await gateway.say("hi", { trigger: "sales", sender: "U0KIM" });
    await gateway.say("hi", { trigger: "sales", sender: "U0PERSON" });
    await gateway.say("hi", { trigger: other, sender: "U0PERSON" });
    expect(promptsOf(model)).toEqual(["sales", "rest"]);
  });

  test("also for the agent's own slash command", async () => {
    const { gateway, model, slack } = await botWith({ triggers: [rest, sales] });
    for (const channel of ["C0SALES", "C0GENERAL"]) await gateway.post(slack.command("hi", channel, "/bot"));
    await gateway.settle();
    expect(promptsOf(model)).toEqual(["rest"]);
  });

  test("or by number", async () => {
    const line = (number) => ({ ...SMS, numbers: [number], promptTemplate: number });
    const { gateway, model, twilio } = await botWith({
      triggers: [line("+15555550101"), line("+15555550100")],
    });
    await gateway.post(twilio.sms({ Body: "hi", To: "+15555550100" }));
    await gateway.settle();
    expect(promptsOf(model)).toEqual(["+15555550100"]);
  });

  test("on GitHub the first that wants an event takes it, once", async () => {
    const github = (name, keys) => ({ provider: "github", name, promptTemplate: name, ...keys });
    const { gateway, model, deployment } = await botWith({
      triggers: [
        github("urgent", { events: ["issues.opened"], when: "event.issue.body contains 'urgent'" }),
        github("review", { events: ["pull_request.opened"], allowFrom: ["kim"] }),
        github("triage", { events: ["issues.opened"] }),
      ],
    });
    expect(new Set(deployment.webhookUrls).size).toBe(1);
    await gateway.say("urgent!", { trigger: "triage" });
    await gateway.say("calm", { trigger: "triage" });
    await gateway.say("mine", { trigger: "review", sender: "kim" });
    await gateway.say("theirs", { trigger: "review" });
    expect(promptsOf(model)).toEqual(["urgent", "triage", "review"]);
    expect((await lastEvent(gateway)).reason).toContain("not in triggers[1].allowFrom");
  });

  test("on Linear too, where an event that none wants is ignored", async () => {
    const linear = (name, allowFrom) => ({ provider: "linear", name, promptTemplate: name, allowFrom });
    const [kim, lee, sam] = [1, 2, 3].map((n) => `00000000-0000-4000-8000-00000000000${n}`);
    const { gateway, model, deployment } = await botWith({
      triggers: [linear("kim", [kim]), linear("both", [kim, lee])],
    });
    expect(new Set(deployment.webhookUrls).size).toBe(1);
    for (const sender of [kim, lee, sam]) await gateway.say("hi", { sender });
    expect(promptsOf(model)).toEqual(["kim", "both"]);
    expect((await lastEvent(gateway)).status).toBe("ignored");
  });

  test("may not take what another agent's trigger does", async () => {
    const { gateway } = await botWith({ triggers: [SMS, sales] });
    const rival = { name: "rival", triggers: [{ provider: "webhook" }, { ...SLACK, channels: ["C0SALES"] }] };
    await expect(gateway.deploy(rival)).rejects.toThrow("The agent bot already takes C0SALES");
  });
});

describe("approvers", () => {
  async function asking(config, from) {
    const bot = await botWith({ permission: { bash: "ask" }, ...config });
    bot.model.script(calling("bash", { command: "true" }));
    const [request] = await bot.gateway.say("do it", from);
    const status = async () => (await bot.client.approvals.list())[0].status;
    return { ...bot, request, status, code: /approve (\w{6})/.exec(request?.text)?.[1] };
  }

  test.each([["+15555550177"], ["twilio:+15555550177"]])(
    "%s decides by text, beside Slack's",
    async (entry) => {
      const config = { triggers: [SLACK, SMS], approvers: ["U0KIM", entry] };
      const { gateway, code, status, deployment } = await asking(config, { trigger: "twilio" });
      expect(deployment.warnings).toEqual([]);
      await gateway.say(`approve ${code}`, { trigger: "twilio" });
      expect(await status()).toBe("pending");
      await gateway.say(`approve ${code}`, { trigger: "twilio", sender: "+15555550177" });
      expect(await status()).toBe("approved");
    },
  );

  test("a click decides in Slack, though an open webhook and a phone come first", async () => {
    const config = { triggers: [{ provider: "webhook" }, SMS, SLACK], approvers: ["U0KIM"] };
    const { gateway, slack, status, deployment } = await asking(config, { trigger: "slack" });
    expect(deployment.warnings).toEqual([]);
    await gateway.post(slack.click(slack.messages.at(-1), "Approve", "U0KIM"), gateway.webhookUrlOf("slack"));
    await until(async () => (await status()) === "approved");
  });

  test("nobody is asked to reply where none of them can be heard", async () => {
    const { request } = await asking({ triggers: [SLACK, SMS], approvers: ["U0KIM"] }, { trigger: "twilio" });
    expect(texts([request])).toEqual([expect.stringContaining("The operator has to approve it first.")]);
  });

  test("an id that is one provider's approves nothing for its namesake at another", async () => {
    const config = { triggers: [{ provider: "github" }, SLACK], approvers: ["U0KIM", "slack:U0LEE"] };
    const { gateway, slack, status, deployment } = await asking(config, { trigger: "slack" });
    expect(deployment.warnings).toEqual([expect.stringContaining("counts only at github")]);
    await gateway.post(slack.click(slack.messages.at(-1), "Approve", "U0KIM"), gateway.webhookUrlOf("slack"));
    expect((await lastEvent(gateway)).reason).toContain("U0KIM is not in approvers");
    expect(await status()).toBe("pending");
  });
});
