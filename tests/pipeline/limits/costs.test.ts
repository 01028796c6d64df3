import { expect, test } from "vitest";
import { deleteExpired } from "../../../src/server/admin/retention.js";
import { billingModel } from "../../support/billing-model.js";
import {
  bearer,
  database,
  lastRun,
  postJson,
  secondNode,
  slackBot,
  start,
  texts,
} from "../../support/gateway.js";
import { cliFor } from "../../support/processes.js";

const HAIKU = "anthropic/claude-haiku-4.5";
const LLAMA = "ollama/llama3";
/** With Haiku, 10,000 tokens at $1 a million, 10,000 at $0.10 and 500 at $5 make $0.0135. */
const TOKENS = { input: 20_000, cached: 10_000, output: 500 };

const perDay = (limit, more = {}) => ({
  scope: "agent",
  limits: [{ type: "cost", window: "day", limit }],
  ...more,
});

async function billed(agent = {}, { tokens = TOKENS, config = {} } = {}) {
  const model = await billingModel(tokens);
  const gateway = await start({ env: model.env, config });
  const deployment = await gateway.deploy({ name: "bot", model: HAIKU, ...agent });
  const { runs } = gateway.client;
  const ask = async (name = "bot") => runs.wait((await runs.start(name, "go")).id);
  return { gateway, deployment, ask, ...model };
}

test("a run, its agent and its day have a cost, with cached tokens at their price", async () => {
  const { gateway, ask, replies } = await billed();
  replies.push({ tool: "write", input: { path: "a.txt", content: "a" } });
  const run = await ask();
  const spent = {
    inputTokens: 40_000,
    cachedTokens: 20_000,
    outputTokens: 1000,
    costUsd: 0.027,
    knownCostUsd: 0.027,
  };
  expect(run).toMatchObject({ status: "completed", ...spent });
  expect(await gateway.client.usage()).toEqual([
    { day: run.createdAt.slice(0, 10), agent: "bot", runs: 1, ...spent },
  ]);
  const cli = cliFor(gateway);
  expect((await cli(["logs"])).stdout).toMatch(/41000 +\$0\.027 +ok/);
  expect((await cli(["logs", "--run", run.id])).stdout).toContain(
    "40000 tokens in (20000 cached), 1000 out, cost $0.027",
  );
});

test("a sum with an unpriced part is null, and says what is known", async () => {
  const { gateway, ask } = await billed();
  await gateway.deploy({ name: "local", model: LLAMA });
  await gateway.deploy({ name: "team", type: "sequential", subAgents: ["bot", "local"] });
  await gateway.deploy({ name: "steps", type: "runner", steps: ["grep"] });
  const runs = [await ask(), await ask("local"), await ask("team"), await ask("steps")];
  expect(runs.map(({ costUsd, knownCostUsd }) => [costUsd, knownCostUsd])).toEqual([
    [0.0135, 0.0135],
    [null, 0],
    [null, 0.0135],
    [0, 0],
  ]);

  const sql = database(gateway);
  const earlier = await ask();
  await sql`update swarmlord.runs set created_at = created_at - interval '24 hours' where id = ${earlier.id}`;
  const cli = cliFor(gateway);
  expect(JSON.parse((await cli(["usage", "--by", "day", "--json"])).stdout)).toMatchObject([
    { runs: 4, cachedTokens: 40_000, costUsd: null, knownCostUsd: 0.027 },
    { runs: 1, costUsd: 0.0135 },
  ]);
  expect((await cli(["usage", "--by", "agent"])).stdout.replace(/ +/g, " ").trim().split("\n")).toEqual([
    "AGENT RUNS TOKENS IN TOKENS OUT CACHED COST",
    "bot 2 40000 1000 20000 $0.027",
    "team 1 40000 1000 20000 at least $0.0135",
    "local 1 20000 500 10000 unknown",
    "steps 1 0 0 0 $0.00",
  ]);
  expect((await cli(["usage", "--by", "week"])).stderr).toContain("Write --by agent or --by day");
  const { agents } = await gateway.client.overview(168);
  expect(Object.fromEntries(agents.map(({ name, costUsd }) => [name, costUsd]))).toEqual({
    bot: 0.027,
    local: null,
    team: null,
    steps: 0,
  });

  const metrics = await (
    await fetch(`${gateway.url}/metrics`, { headers: bearer(gateway.env.SWARMLORD_TOKEN) })
  ).text();
  expect(metrics.match(/^swarmlord_(cost|unpriced).*/gm).filter((line) => !line.endsWith(" 0"))).toEqual([
    'swarmlord_cost_usd_total{agent="bot"} 0.027',
    'swarmlord_cost_usd_total{agent="team"} 0.0135',
    'swarmlord_unpriced_tokens_total{agent="local"} 20500',
    'swarmlord_unpriced_tokens_total{agent="team"} 20500',
  ]);
  expect(metrics).toContain('swarmlord_cached_tokens_total{agent="bot"} 20000');
});

test("fractions of a cent add up exactly, and meet a limit exactly", async () => {
  const { gateway, ask } = await billed(
    { model: LLAMA, rateLimit: perDay(0.000001) },
    { tokens: { input: 1, output: 1 }, config: { prices: { [LLAMA]: { input: 0.03, output: 0.07 } } } },
  );
  for (let n = 0; n < 10; n++) expect((await ask()).costUsd).toBe(0.0000001);
  expect(await gateway.client.usage()).toMatchObject([{ runs: 10, costUsd: 0.000001 }]);
  await expect(ask()).rejects.toMatchObject({ status: 429 });
});

test("a response that is billed and gives no answer is stored with the failed run", async () => {
  const { ask, replies, asked } = await billed();
  replies.push(...Array(10).fill({ finishReason: "content_filter" }));
  const run = await ask();
  expect(run).toMatchObject({ status: "failed", inputTokens: 20_000 * asked.length });
  expect(run.costUsd).toBeCloseTo(0.0135 * asked.length, 9);
});

test("a run that waits across a restart is charged for each turn once", async () => {
  const { gateway, replies } = await billed({ permission: { write: "ask" }, rateLimit: perDay(1) });
  replies.push({ tool: "write", input: { path: "a.txt", content: "a" } });
  const { id } = await gateway.client.runs.start("bot", "go");
  await gateway.settle();
  expect(await gateway.client.runs.get(id)).toMatchObject({ status: "input_required", costUsd: 0.0135 });
  await gateway.shutDown();
  await gateway.restart();
  const [approval] = await gateway.client.approvals.list();
  await gateway.client.approvals.approve(approval.id);
  expect(await gateway.client.runs.wait(id)).toMatchObject({ status: "completed", costUsd: 0.027 });
  expect(await database(gateway)`select amount::int from swarmlord.rate_marks`).toEqual(
    Array(2).fill({ amount: 13_500_000 }),
  );
});

test("a cost limit holds across two nodes, outlives its runs, and tells an HTTP caller in dollars", async () => {
  const { gateway, asked } = await billed({ trigger: { provider: "webhook" }, rateLimit: perDay(0.05) });
  const other = await secondNode(gateway);
  const urls = [gateway.webhookUrl, gateway.webhookUrl.replace(gateway.url, other.url)];
  for (const url of [...urls, ...urls]) {
    expect((await postJson(url, {})).ok).toBe(true);
    await gateway.settle();
  }
  await deleteExpired(database(gateway), 0, new AbortController().signal);
  expect(await gateway.client.runs.list()).toEqual([]);
  for (const url of urls) {
    const refused = await postJson(url, {});
    expect(refused.status).toBe(429);
    const retry_after = `${refused.headers.get("retry-after")}s`;
    expect((await refused.json()).details).toEqual({
      limit_type: "cost",
      window: "day",
      current: 0.054,
      limit: 0.05,
      retry_after,
    });
  }
  expect(asked).toHaveLength(4);
});

test.each(["sql", "memory"])(
  "a limit of thousands of dollars stops a run between its turns (%s)",
  async (backend) => {
    const { ask, replies, asked } = await billed(
      { model: LLAMA, rateLimit: perDay(5000, { backend }) },
      { config: { prices: { [LLAMA]: { input: 100_000, output: 0 } } } },
    );
    replies.push(...Array(10).fill({ tool: "write", input: { path: "a.txt", content: "a" } }));
    expect(await ask()).toMatchObject({
      status: "failed",
      error: expect.stringContaining("The limit of $5,000.00 per day is reached."),
      costUsd: 6000,
    });
    expect(asked).toHaveLength(3);
  },
);

test("a turn counts against the next one, even with no tool call between them", async () => {
  const { ask, asked } = await billed({
    expectedTools: ["write"],
    onMissedExpectedTool: "retry",
    rateLimit: perDay(0.01),
  });
  expect(await ask()).toMatchObject({ status: "failed", error: expect.stringContaining("$0.01 per day") });
  expect(asked).toHaveLength(1);
});

test("a person in a chat is told of a cost limit once, and is answered when the window has slid", async () => {
  const { env } = await billingModel(TOKENS);
  const { gateway, slack } = await slackBot({ model: HAIKU, rateLimit: perDay(0.01) }, { env });
  await gateway.setClock("2027-01-04T12:00:00Z");
  await gateway.say("one");
  await gateway.setClock("2027-01-05T11:00:00Z");
  for (const text of ["two", "three"]) await gateway.say(text);
  await gateway.setClock("2027-01-05T12:00:01Z");
  await gateway.say("four");
  expect(texts(slack.sent)).toEqual(["ok", "The limit of $0.01 per day is reached. Try again in 1h.", "ok"]);
});

test("a key's cost limit holds over A2A, and a run says when it could not be counted", async () => {
  const { gateway } = await billed();
  await gateway.deploy({ name: "local", model: LLAMA });
  const cli = cliFor(gateway);
  const created = await cli(["key", "create", "partner", "--rate-limit", "0.01usd/day", "--json"]);
  const { key, limits } = JSON.parse(created.stdout);
  expect(limits).toEqual(["0.01 USD/day"]);
  const send = (agent) =>
    postJson(
      `${gateway.url}/v1/agents/${agent}/message:send`,
      { message: { messageId: crypto.randomUUID(), role: "ROLE_USER", parts: [{ text: "go" }] } },
      { ...bearer(key), "a2a-version": "1.0" },
    );
  expect((await send("bot")).status).toBe(200);
  const refused = await send("bot");
  expect([refused.status, refused.headers.has("retry-after")]).toEqual([429, true]);
  expect(await refused.text()).toContain("The limit of $0.01 per day is reached.");

  await send("local");
  expect((await lastRun(gateway)).warnings).toEqual([
    expect.stringContaining(`The price of ${LLAMA} is unknown`),
  ]);
});

test("deploy names each model that a cost limit cannot count: its own, a fallback and a child's", async () => {
  const { gateway, deployment } = await billed(
    { rateLimit: perDay(5) },
    { config: { prices: { "ollama/priced": { input: 0, output: 0 } } } },
  );
  expect(deployment.warnings).toEqual([]);
  await gateway.deploy({ name: "grandchild", model: "ollama/deep" });
  await gateway.deploy({ name: "child", model: HAIKU, agentTools: ["grandchild"] });
  const team = {
    name: "team",
    model: "openai/gpt-unheard-of",
    fallbackModels: ["ollama/priced", "ollama/fallback"],
    subAgents: ["inline", "child"],
    agents: { inline: { model: "ollama/inline", instruction: "Help." } },
  };
  const { warnings } = await gateway.deploy({ ...team, rateLimit: perDay(5) });
  expect(warnings.map((warning) => /^The price of (\S+) is unknown.*"prices"/.exec(warning)?.[1])).toEqual([
    "openai/gpt-unheard-of",
    "ollama/fallback",
    "ollama/inline",
    "ollama/deep",
  ]);
  expect((await gateway.deploy({ ...team, rateLimit: perDay(5, { enabled: false }) })).warnings).toEqual([]);
});

test("only a cost limit may be a fraction", async () => {
  const gateway = await start();
  const deploy = (type, limit) =>
    gateway.deploy({ name: "bot", rateLimit: { limits: [{ type, window: "day", limit }] } });
  for (const type of ["count", "token"])
    await expect(deploy(type, 1.5)).rejects.toThrow(/limits.*0.*limit: .*(int|whole)/);
  await expect(deploy("cost", 0)).rejects.toThrow(/limits.*0.*limit: /);
  await expect(deploy("costs", 1)).rejects.toThrow(/count.*token.*cost/);
});
