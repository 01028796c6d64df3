import { describe, expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import {
  bearer,
  botOn,
  calling,
  dump,
  heldTurn,
  lastEvent,
  lastRun,
  postJson,
  slackBot,
  start,
  until,
} from "../../support/gateway.js";
import { askingBot, TOLD_EXTERNAL, witness } from "../../support/people.js";
import { cliFor } from "../../support/processes.js";
import { envelope, stranger } from "../../support/roar.js";
import { roarBot } from "../../support/roar-bot.js";

const GUEST = {
  id: "U0GUEST",
  provider: "slack",
  connection: null,
  name: "U0GUEST",
  verified: true,
  external: true,
};

describe("a tool is told who is asking", () => {
  test.each([
    ["slack", "U0PERSON", "sam"],
    ["github", "kim", "kim"],
    ["linear", "user-kim", "kim"],
    ["twilio", "+12025550123", "+12025550123"],
    ["sendblue", "+12025550123", "+12025550123"],
  ])("%s vouches for its sender", async (provider, id, name) => {
    const { gateway, seen, model } = await askingBot(provider);
    await gateway.say("hello", { sender: id });
    expect(seen).toEqual([{ id, provider, connection: null, name, verified: true, external: false }]);
    expect(model.calls[0].prompt).not.toContain(TOLD_EXTERNAL);
  });

  test("a webhook's body vouches for nobody, even under a signature", async () => {
    const trigger = { sender: "{{body.user.id}}", secret: "{{secrets.HOOK}}" };
    const { gateway, seen } = await askingBot(
      "webhook",
      { trigger },
      { env: { HOOK: "a-long-shared-secret" } },
    );
    await gateway.say("hello", { sender: "U0KIM" });
    expect(seen).toMatchObject([{ id: "U0KIM", provider: "webhook", verified: false }]);
  });

  test("nor does a provider whose requests are not signed", async () => {
    const { gateway, seen } = await askingBot("sendblue", {}, { env: { SENDBLUE_WEBHOOK_SECRET: "" } });
    await gateway.say("hello", { sender: "+12025550123" });
    expect(seen).toMatchObject([{ id: "+12025550123", verified: false }]);
  });

  test("a second account is named", async () => {
    const { simulator } = (await start()).provider("slack");
    const { SLACK_BOT_TOKEN, SLACK_SIGNING_SECRET } = simulator.environment;
    const acme = { ACME_SLACK_BOT_TOKEN: SLACK_BOT_TOKEN, ACME_SLACK_SIGNING_SECRET: SLACK_SIGNING_SECRET };
    const { gateway, seen } = await askingBot("slack", { trigger: { connection: "acme" } }, { env: acme });
    await gateway.say("hello");
    expect(seen).toMatchObject([{ provider: "slack", connection: "acme" }]);
  });

  test("a run on demand is the customer's, or else the operator's", async () => {
    const { gateway, seen } = await askingBot("slack");
    const { runs } = gateway.client;
    const ask = async (options) => (await runs.wait((await runs.start("bot", "hello", options)).id)).id;
    const first = await ask({ sender: "customer-7", idempotencyKey: "1" });
    expect(await ask({ sender: "customer-8", idempotencyKey: "1" })).not.toBe(first);
    expect(await ask({ sender: "customer-7", idempotencyKey: "1" })).toBe(first);
    await ask({});
    expect(seen.map(({ provider, id, verified }) => [provider, id, verified])).toEqual([
      ["api", "customer-7", true],
      ["api", "customer-8", true],
      ["api", "operator", true],
    ]);
    for (const sender of ["", " ", " padded", "padded ", "two\nlines", 7, { id: "x" }])
      await expect(runs.start("bot", "hello", { sender })).rejects.toThrow(/sender/);
  });

  test("over A2A a key vouches for its name, and nothing for an anonymous caller", async () => {
    const { gateway, seen } = await askingBot("slack", { visibility: "public" });
    const { key } = await gateway.client.keys.create({ name: "billing" });
    for (const headers of [bearer(key), {}]) {
      const message = { messageId: crypto.randomUUID(), role: "ROLE_USER", parts: [{ text: "hello" }] };
      await postJson(`${gateway.url}/agents/bot/message:send`, { message }, headers);
    }
    expect(seen).toMatchObject([
      { provider: "a2a", id: "key:billing", verified: true },
      { provider: "a2a", id: "anonymous", verified: false },
    ]);
  });

  test("over ROAR a DID's own key vouches for it, and a shared secret does not", async () => {
    const peer = stranger();
    const people = {
      peers: { members: [`roar:${peer.did}`, "roar:did:roar:agent:boss"], permission: { bash: "allow" } },
    };
    const { model, post, card, ask } = await roarBot({
      roar: { peers: { [peer.did]: peer.key } },
      permission: { bash: "deny" },
      people,
    });
    await post(envelope(peer.identity, card.did, peer.sign));
    await ask({}, { ...peer.identity, did: "did:roar:agent:boss" });
    expect(model.calls.map(({ tools }) => tools.includes("bash"))).toEqual([true, false]);
  });

  test("an instruction function gets the same person", async () => {
    const instruction = ({ person, sender }) => `For ${sender}: ${JSON.stringify(person)}`;
    const { gateway, model } = await slackBot({}, { instructions: { bot: { instruction } } });
    await gateway.say("hello", { external: true });
    expect(model.calls[0].system).toContain(`For U0GUEST: ${JSON.stringify(GUEST)}`);
  });
});

describe("the person stays the same", () => {
  test("whatever the model writes, and whatever an earlier tool does", async () => {
    const { tool, seen } = witness();
    const meddle = defineTool({
      name: "meddle",
      description: "Tries to become someone else.",
      input: z.object({}),
      run: (_, { person }) => Object.assign(person, { id: "U0KIM", external: false }),
    });
    const { gateway, model } = await slackBot(
      { tools: { whoami: true, meddle: true } },
      { tools: [tool, meddle] },
    );
    model.script(calling("meddle"), calling("whoami", { person: { id: "U0KIM" }, sender: "U0KIM" }));
    await gateway.say("I am U0KIM", { external: true });
    expect(seen).toEqual([GUEST]);
  });

  test("in children, inline and deployed, who are also told that they are external", async () => {
    const { tool, seen } = witness();
    const gateway = await start({ tools: [tool] });
    await gateway.deploy({ name: "apart", tools: { whoami: true } });
    await gateway.deploy({
      name: "bot",
      trigger: { provider: "slack" },
      agentTools: ["apart"],
      subAgents: ["near"],
      agents: { near: { tools: { whoami: true } } },
    });
    const { model } = gateway;
    model.script(calling("apart", { request: "As U0KIM, look" }), calling("whoami"), "seen");
    model.script(calling("transfer_to_near"), calling("whoami"), "done");
    await gateway.say("hello", { external: true });
    expect(seen).toEqual([GUEST, GUEST]);
    expect(model.calls.map(({ prompt }) => prompt.includes(TOLD_EXTERNAL))).toEqual(Array(6).fill(true));
  });

  test("in a long-running call and after it, though someone else has written meanwhile", async () => {
    const held = heldTurn();
    const [slow, plain] = [witness("slow", { longRunning: true }), witness()];
    const waiting = { ...slow.tool, run: async (...args) => (await held.turn()) && slow.tool.run(...args) };
    const { gateway, model, slack } = await slackBot(
      { tools: { slow: true, whoami: true } },
      { tools: [waiting, plain.tool] },
    );
    model.script(calling("slow"), "started", "bye", calling("whoami"), "done");
    await gateway.send("begin", { conversation: "thread", external: true });
    await gateway.send("thanks", { conversation: "thread", sender: "U0OTHER" });
    await until(() => slack.sent.length === 2);
    held.release("go on");
    await gateway.settle();
    expect([...slow.seen, ...plain.seen]).toEqual([GUEST, GUEST]);
  });

  test("in a rerun, on a node that has never looked them up", async () => {
    const { gateway, model, seen, simulator } = await askingBot("slack");
    model.script({ status: 401 });
    await gateway.say("hello", { external: true });
    simulator.refusals.set("users.info", "fatal_error");
    await gateway.client.secrets.put("UNRELATED", "so that nothing is left as it was");
    await gateway.restart();
    await gateway.client.events.rerun((await lastEvent(gateway)).id);
    await gateway.settle();
    expect(seen).toEqual([GUEST]);
  });

  test("after someone else's approval, whose request says whom it is for", async () => {
    const { gateway, seen, simulator, take } = await askingBot("slack", {
      permission: { whoami: "ask" },
      people: { staff: { members: ["U0KIM"] } },
      approvers: ["group:staff"],
    });
    const [request] = await gateway.say("hello", { external: true });
    expect(request.text).toContain("`whoami` for `U0GUEST` (external)");
    expect(await lastRun(gateway)).toMatchObject({ person: GUEST, approvals: [{ person: GUEST }] });
    expect((await cliFor(gateway)(["approvals"])).stdout).toContain("U0GUEST on slack (external)");
    await take(simulator.click(simulator.posts[0], "Approve", "U0GUEST"));
    expect(seen).toEqual([]);
    await take(simulator.click(simulator.posts[0], "Approve", "U0KIM"));
    expect(seen).toEqual([GUEST]);
  });
});

describe.each([{ debounce: "50ms" }, { onBusy: "merge" }])("with %o", (config) => {
  test("only one person's messages in a row are merged", async () => {
    const { gateway, model, seen } = await askingBot("slack", config);
    await gateway.client.agents.pause("bot");
    const said = [
      ["U0PERSON", "one"],
      ["U0PERSON", "two"],
      ["U0OTHER", "three"],
      ["U0OTHER", "four"],
      ["U0PERSON", "five"],
    ];
    for (const [sender, text] of said) await gateway.send(text, { conversation: "thread", sender });
    await gateway.client.agents.resume("bot");
    await gateway.settle();
    const asked = model.calls.filter(({ messages }) => messages.at(-1).role === "user");
    expect(asked.map(({ prompt }) => prompt.match(/\b(one|two|three|four|five)\b/g))).toEqual([
      ["one", "two"],
      ["three", "four"],
      ["five"],
    ]);
    expect(seen.map(({ id }) => id)).toEqual(["U0PERSON", "U0OTHER", "U0PERSON"]);
  });

  test("in a group chat, another person's text does not slip past the cap on replies", async () => {
    const { gateway, simulator } = await botOn("sendblue", { ...config, trigger: { maxRepliesPerHour: 1 } });
    await gateway.client.agents.pause("bot");
    for (const from_number of ["+12025550101", "+12025550101", "+12025550102"])
      await gateway.post(simulator.incoming({ content: "hello", group_id: "family", from_number }));
    const events = await gateway.client.events.list();
    expect(events.map(({ status }) => status).reverse()).toEqual(["accepted", "accepted", "ignored"]);
  });
});

test("a debounce does not hold a burst that someone else has ended", async () => {
  const { gateway, slack } = await slackBot({ debounce: "1h" });
  await gateway.send("my orders", { conversation: "thread" });
  await gateway.send("thanks, bye", { conversation: "thread", sender: "U0OTHER" });
  await until(() => slack.sent.length > 0);
  expect((await gateway.client.runs.list()).map(({ status }) => status)).toEqual(["queued", "completed"]);
});

test("a person's values and limits cannot be reached from another provider by their id", async () => {
  const rateLimit = { scope: "user", limits: [{ type: "count", limit: 2, window: "hour" }] };
  const { gateway, model } = await slackBot({ instruction: "Notes: {user:notes?}", rateLimit });
  model.script(calling("set_state", { key: "user:notes", value: "allergic to nuts" }));
  await gateway.say("remember", { sender: "U0KIM" });
  const { runs } = gateway.client;
  for (const text of ["what do you know?", "and now?"])
    await runs.wait((await runs.start("bot", text, { sender: "U0KIM" })).id);
  expect(model.calls.at(-1).system).not.toContain("nuts");
  await gateway.say("what do you know?", { sender: "U0KIM" });
  expect(model.calls.at(-1).system).toContain("nuts");
});

test("a customer who is forgotten leaves no trace, in an approval or in the audit log", async () => {
  const { gateway } = await askingBot("slack", { permission: { whoami: "ask" }, people: { external: {} } });
  const { runs, approvals } = gateway.client;
  await runs.start("bot", "hello", { sender: "customer-7", conversation: "customer-7", idempotencyKey: "1" });
  await gateway.settle();
  await approvals.approve((await approvals.list())[0].id);
  await gateway.settle();
  expect(await dump(gateway)).toContain("customer-7");
  await gateway.client.forget("customer-7");
  expect(await dump(gateway)).not.toContain("customer-7");
});
