// What people, models and operators see when a release's agents are given its events, as facts in their order.
import { readdirSync } from "node:fs";
import { onTestFinished } from "vitest";
import { z } from "zod";
import { findFixtures } from "../../src/fixtures/files.js";
import { defineTool } from "../../src/index.js";
import { Replayer, readFixture } from "../../src/testing/index.js";
import { calling, postTo, start } from "../support/gateway.js";
import { fact, releasePath, subjectOf } from "./records.js";

/** What differs from one run of a test to the next. */
const VARYING = [
  [/\b(run|evt|dlv|apr|con)_[\w-]{15,}/g, "$1_ID"],
  [/\bcall_\d+_/g, "call_N_"],
  [/127\.0\.0\.1:\d+/g, "HOST"],
  [/#[0-9a-f]{8}\b/g, "#HASH"],
  [/\d{4}-\d\d-\d\dT[\d:.]+Z/g, "TIME"],
  [/\b(?!1767)\d{10}\.\d{6}\b/g, "TS"],
  [/\b(approve|deny) [A-Z2-9]{6}\b/g, "$1 CODE"],
  [/Try again in [^.]+/g, "Try again in A WHILE"],
];

function printed(value) {
  return VARYING.reduce((text, [pattern, fixed]) => text.replace(pattern, fixed), JSON.stringify(value));
}

/** Notes each acknowledgement, which nothing else keeps. */
function watchAcks(gateway) {
  const acks = [];
  const post = gateway.post.bind(gateway);
  gateway.post = async (...args) => {
    const ack = await post(...args);
    acks.push([ack.status, await ack.clone().text()]);
    return ack;
  };
  return acks;
}

/** Everything since the gateway was last reset. A system prompt or a list of tools is given once for its agent. */
async function observe(gateway, acks, agent: string, scenario: string) {
  const { client, model } = gateway;
  const facts = [];
  const note = (what, value, subject = `${agent}/${scenario}`) =>
    facts.push(fact(subject, `${what} ${printed(value)}`));
  for (const ack of acks.splice(0)) note("ack", ack);
  for (const { name, status, reason, sender, outcome } of (await client.events.list()).reverse())
    note("event", { name, status, reason, sender, outcome });
  let shown = [];
  for (const { system, tools, messages } of model.calls.splice(0)) {
    note("system", system, agent);
    note("tools", tools, agent);
    const given = messages.filter(({ role }) => role !== "system");
    const kept = shown.every((message, index) => printed(message) === printed(given[index] ?? null))
      ? shown.length
      : 0;
    note("model call", { repeats: kept });
    for (const message of given.slice(kept)) note("message", message);
    shown = given;
  }
  for (const { status, result, error, warnings } of (await client.runs.list()).reverse())
    note("run", { status, result, error, warnings });
  for (const { source, provider, status, text, error } of (await client.deliveries.list()).reverse())
    note("delivery", { source, provider, status, text, error });
  // Destinations are served side by side, so only the order within each is fixed.
  for (const { plugin, simulator } of gateway.providers)
    for (const sent of simulator.sent.toSorted((a, b) => a.destination.localeCompare(b.destination)))
      note(`${plugin.name} got`, sent);
  return facts;
}

async function* replayedFacts(release: string) {
  const replayer = await Replayer.start();
  onTestFinished(() => replayer.stop());
  const acks = watchAcks(replayer.gateway);
  for (const agent of readdirSync(releasePath(release, "agents"))) {
    const folder = releasePath(release, "agents", agent);
    await replayer.use(folder);
    for (const { name, path } of findFixtures(folder)) {
      await replayer.replay(readFixture(path));
      yield* await observe(replayer.gateway, acks, agent, name);
    }
  }
}

const SLACK = { name: "bot", trigger: { provider: "slack" } };
const report = defineTool({
  name: "report",
  description: "Takes long.",
  input: z.object({}),
  longRunning: true,
  run: () => "The report is ready.",
});

/** What a fixture cannot express, since a replay has no approvers, no failing provider and no second run. */
const LIVE_SCENARIOS = {
  async approvals(gateway) {
    await gateway.deploy({ ...SLACK, permission: { write: "ask" } });
    for (const decision of ["approve", "deny"]) {
      gateway.model.script(calling("write", { path: "a.txt", content: "x" }), `After ${decision}.`);
      await gateway.say(decision, "thread");
      await gateway.client.approvals[decision]((await gateway.client.approvals.list())[0].id);
      await gateway.settle();
    }
  },
  async "long-running tool"(gateway) {
    await gateway.deploy({ ...SLACK, tools: { report: true } });
    gateway.model.script(calling("report"), "Started.", "It is ready.");
    await gateway.say("Make the report.");
  },
  async handover(gateway) {
    await gateway.deploy({ ...SLACK, subAgents: ["billing"], agents: { billing: { instruction: "Bill." } } });
    gateway.model.script(calling("transfer_to_billing"), "Billing here.", "Still billing.");
    await gateway.say("An invoice.", "thread");
    await gateway.say("Another.", "thread");
  },
  async "refused send"(gateway) {
    await gateway.deploy(SLACK);
    gateway.provider().faults.push({ status: 200, body: { ok: false, error: "channel_not_found" } });
    gateway.model.script(calling("slack_reply", { text: "By tool." }), "By reply.");
    await gateway.say("Hello.");
  },
  async "lost response"(gateway) {
    await gateway.deploy(SLACK);
    gateway.provider().faults.push("drop-response");
    gateway.model.script("Once.");
    await gateway.say("Hello.");
  },
  async "fallback model"(gateway) {
    await gateway.deploy({ ...SLACK, fallbackModels: ["ollama/spare"] });
    gateway.model.script({ status: 401, error: "Bad key." }, "From the spare.");
    await gateway.say("Hello.");
  },
  async "rate limit"(gateway) {
    const limits = [{ type: "count", window: "hour", limit: 1 }];
    await gateway.deploy({ ...SLACK, rateLimit: { scope: "user", limits } });
    gateway.model.script("The only one.");
    for (const text of ["One.", "Two.", "Three."]) await gateway.say(text, "thread");
  },
  async outputs(gateway) {
    const outputs = [
      postTo(gateway, "/always", { template: { said: "{{result}}", to: "{{event.text}}" } }),
      postTo(gateway, "/never", { when: "result contains 'absent'" }),
    ];
    await gateway.deploy({ ...SLACK, outputs });
    gateway.model.script("Posted.");
    await gateway.say("Hello.");
  },
};

async function* liveFacts(isWanted) {
  const gateway = await start({ tools: [report] });
  const acks = watchAcks(gateway);
  for (const [name, play] of Object.entries(LIVE_SCENARIOS)) {
    if (!isWanted(`live/${name}`)) continue;
    await play(gateway);
    yield* await observe(gateway, acks, "live", name);
    await gateway.reset();
  }
}

/** Given a release's facts, it leaves out the scenarios that were written later: they have nothing to be compared with. */
export async function describeBehaviour(release: string, released?: string[]) {
  const isWanted = (scenario) => released?.some((line) => subjectOf(line) === scenario) ?? true;
  const facts = [];
  for (const source of [replayedFacts(release), liveFacts(isWanted)])
    for await (const line of source) if (/^[^|]*\//.test(line) || !facts.includes(line)) facts.push(line);
  return facts;
}
