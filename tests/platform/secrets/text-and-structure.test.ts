// Text is scrubbed, and before it is cut. Addresses and the gateway's own structure never are.

import { expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import { jsonRequest } from "../../../src/plugin/index.js";
import {
  botOn,
  calling,
  dump,
  lastRun,
  postJson,
  postTo,
  serving,
  slackBot,
  start,
  texts,
  toolUser,
  until,
} from "../../support/gateway.js";

const TOKEN = "Zq8x1Lm4Vb7Nc2Rt5Yw9Kd3Hs6";

test.each([undefined, [{ provider: "slack", action: "message", config: { channel: "{{event.channel}}" } }]])(
  "an event from a channel whose id is a secret's value is answered there, with the outputs %j",
  async (outputs) => {
    const { gateway, model } = await slackBot({ outputs });
    await gateway.client.secrets.put("HOME_PLACE", "C0GENERAL");
    expect(await gateway.say("is C0GENERAL here?")).toMatchObject([{ text: "ok" }]);
    expect(model.calls[0].prompt).toContain("is [secret HOME_PLACE] here?");
    expect((await gateway.client.deliveries.list())[0].destination).toContain("C0GENERAL");
  },
);

test("an event from a repository whose name is a secret's value is answered there", async () => {
  const { gateway, take, simulator } = await botOn("github", {
    outputs: [{ provider: "github", action: "comment" }],
  });
  const request = simulator.message("hello");
  await gateway.client.secrets.put("HOME_PLACE", JSON.parse(request.body).repository.full_name);
  await take(request);
  expect(texts(simulator.sent)).toEqual(["ok"]);
});

test("filters see a webhook's name and sender as they came", async () => {
  const { gateway, model, take } = await botOn("webhook", {
    trigger: { sender: "{{body.email}}", allowFrom: ["kim@acme.test"], events: ["production.deployed"] },
  });
  await gateway.client.secrets.put("JIRA_USER", "kim@acme.test");
  await gateway.client.secrets.put("STAGE", "production");
  await take(jsonRequest({ type: "production.deployed", email: "kim@acme.test" }));
  expect(model.calls).toHaveLength(1);
});

test("an address that an output reads from the body is used, and no model or view shows the secret in it", async () => {
  const outputs = [{ provider: "webhook", action: "post", config: { url: "{{body.reply_url}}" } }];
  const env = { SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1" };
  const { gateway, model, simulator, take } = await botOn("webhook", { outputs }, { env });
  await gateway.client.secrets.put("API_TOKEN", TOKEN);
  await take(jsonRequest({ reply_url: `${simulator.url}/${TOKEN}` }));
  expect(simulator.sent).toHaveLength(1);
  const [{ id }] = await gateway.client.events.list();
  const shown = [model.calls, await gateway.client.events.get(id), await gateway.client.events.fixture(id)];
  expect(JSON.stringify(shown)).not.toContain(TOKEN);
});

test("a name in an output's path is an address, and any other text in its URL is text", async () => {
  const gateway = await start();
  const outputs = [postTo(gateway, "/{{body.stage}}/{{body.id}}?title={{body.error}}")];
  await gateway.deploy({ name: "bot", trigger: { provider: "webhook" }, outputs });
  await gateway.client.secrets.put("API_TOKEN", TOKEN);
  await gateway.client.secrets.put("STAGE", "production");
  gateway.model.otherwise = "ok";
  await gateway.post(jsonRequest({ stage: "production", id: TOKEN, error: `401 with ${TOKEN}` }));
  await gateway.settle();
  const stored = await dump(gateway);
  expect(stored).toContain("/production/%5Bsecret%20API_TOKEN%5D?title=401");
  expect(stored).not.toContain(TOKEN);
});

test("secrets that equal a role, a status, a tool or an agent break no run and no view", async () => {
  const agents = { specialist: { instruction: "SPECIALIST" } };
  const { gateway, model } = await slackBot({
    subAgents: ["specialist"],
    agents,
    expectedTools: ["slack_reply"],
  });
  const words = [
    "assistant",
    "tool-call",
    "completed",
    "accepted",
    "slack_reply",
    "specialist",
    "thread_reply",
  ];
  for (const [index, word] of words.entries()) await gateway.client.secrets.put(`WORD_${index}`, word);

  for (const turns of [[calling("transfer_to_specialist")], []]) {
    model.script(...turns, calling("slack_reply", { text: "hi" }), "unsent");
    expect(texts(await gateway.say("hello", "thread"))).toEqual(["hi"]);
    expect(model.calls.at(-1).system).toContain("SPECIALIST");
    expect(await lastRun(gateway)).toMatchObject({ status: "completed", warnings: [] });
  }
  const [{ id, status, outcome }] = await gateway.client.events.list();
  expect([status, outcome]).toEqual(["accepted", "completed"]);
  expect((await gateway.client.events.fixture(id)).fixture.expect.tools).toContain("slack_reply");
});

test("what a sender calls a role, an id or a type is text, and so are its keys", async () => {
  const { gateway, model, take } = await botOn("webhook", { trigger: { sender: "{{body.id}}" } });
  await gateway.client.secrets.put("API_TOKEN", TOKEN);
  await take(jsonRequest({ role: TOKEN, id: TOKEN, type: TOKEN, replyTo: { target: TOKEN }, [TOKEN]: 1 }));
  expect(model.calls[0].prompt).toContain('"[secret API_TOKEN]":1');
  expect(await dump(gateway)).not.toContain(TOKEN);
});

test("a tool's description and schema, and an earlier run, are scrubbed on their way to the model", async () => {
  const input = z.object({ table: z.string().describe(`In ${TOKEN}`) });
  const query = defineTool({ name: "query", description: `Connects to ${TOKEN}.`, input, run: () => "" });
  const { gateway, model, ask } = await toolUser({ tools: { query: true } }, {}, { tools: [query] });
  await ask(`the token is ${TOKEN}`);
  await gateway.client.secrets.put("API_TOKEN", TOKEN);
  // The scripted model keeps only the names of its tools, so the request is read on the way.
  let bodies = "";
  const relay = await serving(async (request) => {
    bodies = await request.text();
    return postJson(`${model.environment.OPENAI_COMPATIBLE_BASE_URL}/chat/completions`, bodies);
  });
  await gateway.client.secrets.put("OPENAI_COMPATIBLE_BASE_URL", relay);
  await ask("and now?");
  expect(bodies.match(/\[secret API_TOKEN\]/g)).toHaveLength(3);
  expect(bodies).not.toContain(TOKEN);
});

/** Texts in which the token lies across the place where something cuts. */
const across = (cut: number) => `${"x".repeat(cut - TOKEN.length / 2)}${TOKEN} and more`;

test("a receiver's error, a model's error, a prompt and a file are scrubbed before they are cut", async () => {
  const gateway = await start({ config: { limits: { promptCharacters: 60_000 } } });
  await gateway.client.secrets.put("API_TOKEN", TOKEN);
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, outputs: [postTo(gateway)] });
  const { model } = gateway;
  gateway.provider("webhook").faults.push({ status: 400, body: across(199) });
  model.script("ok", { status: 400, error: across(500) }, "ok");
  await gateway.say(across(200));
  await gateway.say("again");
  const slack = gateway.provider().simulator;
  const files = [slack.host("notes.txt", "text/plain", Buffer.from(`\ufeff${across(50_000)}`, "utf16le"))];
  await gateway.post(
    slack.envelope(slack.write({ channel: "D0PERSON", channel_type: "im", subtype: "file_share", files })),
  );
  await gateway.settle();

  const stored = (await dump(gateway)).replaceAll("\0", "");
  expect(stored).toMatch(/HTTP 400\. \\"x+\[secret/);
  expect(stored).toMatch(/HTTP 400: x+\[secret/);
  expect(model.calls[2].prompt).toMatch(/x\[secret.*\n\[cut after/);
  expect(stored).not.toContain(TOKEN.slice(0, 6));
});

test.each(["/services/T1/B2/s3cr3t", "/acme-alerts", "/in?auth=letmein"])(
  "a 404 page that repeats %s does not give a secret URL away",
  async (path) => {
    const gateway = await start();
    const { simulator, faults } = gateway.provider("webhook");
    await gateway.client.secrets.put("HOOK", simulator.url + path);
    await gateway.deploy({
      name: "bot",
      outputs: [postTo(gateway, "", { config: { url: "{{secrets.HOOK}}" } })],
    });
    gateway.model.otherwise = "ok";
    faults.push({ status: 404, body: `Cannot POST ${path}` });
    await gateway.client.runs.start("bot", "go");
    await gateway.settle();
    expect((await gateway.client.deliveries.list())[0].log[0].note).toMatch(
      /Cannot POST (\/|\/in\?auth=)?\[secret HOOK\]"$/,
    );
  },
);

test("an id in a secret URL may be public, so an instruction that holds it earns a warning and no refusal", async () => {
  const gateway = await start();
  const id = "9b1deb4d-3b7d-4bad-9bdd-2b0d7b3dcb6d";
  await gateway.client.secrets.put("NOTES_URL", `https://notes.test/v1/databases/${id}`);
  const { warnings } = await gateway.deploy({ name: "bot", instruction: `Write to ${id}.` });
  expect(warnings).toEqual([expect.stringContaining("secret put NOTES_URL --plain")]);
});

test("an answer that is being written never shows the start of a secret", async () => {
  const { gateway, model, slack } = await slackBot({ trigger: { provider: "slack", stream: true } });
  await gateway.client.secrets.put("API_TOKEN", TOKEN);
  let shown = "";
  async function* pieces() {
    yield `It is ${TOKEN.slice(0, 20)}`;
    shown = await until(() => slack.sent[0]?.text);
    yield TOKEN.slice(20);
  }
  model.script({ pieces: pieces() });
  expect(texts(await gateway.say("which?"))).toEqual(["It is [secret API_TOKEN]"]);
  expect(shown.trim()).toBe("It is");
});

test("a page's error and a file that is read in part are scrubbed before they are cut", async () => {
  const site = await serving(() => new Response(across(500), { status: 500 }));
  const env = { SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1" };
  const { gateway, use } = await toolUser(
    { tools: { web_fetch: true } },
    { "old.txt": across(25_000) },
    { env },
  );
  await gateway.client.secrets.put("API_TOKEN", TOKEN);
  expect((await use("web_fetch", { url: site })).slice(-20)).toMatch(/x\[secret/);
  expect((await use("read", { path: "old.txt" })).slice(24_900)).toMatch(/x\[secret/);
});
