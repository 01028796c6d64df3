// Brings a gateway to the middle of its life and kills it there. data.test.ts carries on from what that leaves.
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect } from "vitest";
import { bearer, calling, heldTurn, start, until } from "../support/gateway.js";
import { cliFor, runCli, servedGateways } from "../support/processes.js";

const REFUND_TOOL = `import { defineTool } from "swarmlord-gateway";
import { z } from "zod";

export default defineTool({
  description: "Refunds an order.",
  input: z.object({ order: z.string() }),
  run: ({ order }, { secret }) => \`Refunded \${order} with a key of \${secret("SHOP_KEY").length} characters.\`,
});
`;

const DESK = {
  "swarmlord.jsonc": JSON.stringify(
    {
      name: "desk",
      trigger: { provider: "slack" },
      instruction: "The topic is {topic?}, the person is {user:name?}, and the stage is {app:stage?}.",
      tools: { set_state: true },
      permission: { refund: "ask" },
      approvers: ["U0OTHER"],
      stores: { handbook: { source: "directory", path: "handbook" } },
      visibility: "internal",
      roar: {},
    },
    null,
    2,
  ),
  "handbook/leave.md": "# Leave\n\nEveryone has 25 holidays a year.\n",
  "tools/refund.js": REFUND_TOOL,
};

const OTHER_AGENTS = [
  { name: "texts", trigger: { provider: "twilio" } },
  { name: "patient", debounce: "5m" },
  { name: "paused" },
  {
    name: "team",
    type: "sequential",
    subAgents: ["drafter", "filer"],
    agents: {
      drafter: { instruction: "Draft." },
      filer: { instruction: "File.", permission: { write: "ask" } },
    },
  },
  {
    name: "monitor",
    schedule: { cron: "0 0 1 7 *", prompt: "Check." },
    alerts: {},
    outputs: [{ provider: "slack", action: "message", config: { channel: "C0GENERAL" } }],
  },
];

const RATE_LIMITED = { status: 429, headers: { "retry-after": "300" } };

/** Writes database.sql.gz, mid-life.backup, mid-life.json and an agent with saved fixtures into `folder`. */
export async function recordMidLife(folder: string) {
  const { nodes, launch } = servedGateways();
  const gateway = await start({ launch, config: { timing: { sendDeadline: "5m" } } });
  const { client, model, env } = gateway;
  const { simulator: slack, faults, sendTimes } = gateway.provider("slack");
  await client.secrets.put("SHOP_KEY", "a-made-up-shop-key");
  const { key } = await client.keys.create({ name: "partner", agents: ["desk"] });
  const { key: revokedKey } = await client.keys.create({ name: "former" });
  await client.keys.revoke("former");

  const [texts, ...others] = OTHER_AGENTS;
  const { triggerId: textsId } = await gateway.deploy(texts);
  await gateway.post(gateway.provider().simulator.sms({ From: "+15555550123", Body: "STOP" }));
  for (const config of others) await gateway.deploy(config);
  model.script(calling("report_alert", { key: "db", state: "firing", message: "db is down" }), "Checked.");
  const tick = await client.agents.trigger("monitor");
  await gateway.settle();
  model.script("A draft.", calling("write", { path: "filed.txt", content: "A draft." }));
  await client.runs.start("team", "Write it up.");
  await gateway.settle();

  await gateway.deploy({ name: "desk", instruction: "The first revision." });
  const { triggerId: deskId } = await gateway.deploy({}, DESK);
  await client.agents.setState("desk", "stage", "live");
  const messages = {};
  const mention = async (name, text, fields = {}) => {
    const event = slack.write({ type: "app_mention", text: `<@U0BOT> ${text}`, ...fields });
    messages[name] = slack.envelope(event);
    await gateway.post(messages[name]);
    return event;
  };

  model.script(
    calling("set_state", { key: "topic", value: "herons" }),
    calling("set_state", { key: "user:name", value: "Quillon" }),
    calling("write", { path: "persist/notes.txt", content: "Herons nest in March." }),
    "I will remember.",
    calling("search", { query: "holidays" }),
    "You have 25.",
  );
  const { ts } = await mention("remembered", "Remember the herons.", {
    files: [slack.host("list.txt", "text/plain", "grey, purple, night")],
  });
  await mention("followed", "How many holidays?", { thread_ts: ts });
  await gateway.settle();
  const saved = join(folder, "agents/desk");
  for (const [path, text] of Object.entries(DESK)) {
    mkdirSync(dirname(join(saved, path)), { recursive: true });
    writeFileSync(join(saved, path), text);
  }
  const [followed] = await client.events.list();
  expect(await cliFor(gateway)(["fixture", "save", followed.id, saved])).toMatchObject({ code: 0 });
  const savedMonitor = join(folder, "agents/monitor");
  expect(await cliFor(gateway)(["fixture", "save", tick.eventId, savedMonitor])).toMatchObject({ code: 0 });
  writeFileSync(join(savedMonitor, "swarmlord.jsonc"), JSON.stringify(others.at(-1), null, 2));

  model.script("A refused answer.");
  faults.push({ status: 200, body: { ok: false, error: "not_in_channel" } });
  await mention("refused", "This answer is refused.");
  await gateway.settle();

  model.script(calling("refund", { order: "A-1" }));
  const asking = await mention("approval", "Refund A-1.");
  await gateway.settle();
  await mention("behind", "Is it done?", { thread_ts: asking.ts });
  await until(() => slack.sent.at(-1).text.includes("waiting for an approval"));
  await gateway.settle();

  // From here on work is left unfinished, so the gateway no longer settles.
  const stuck = async (name, turn, fault) => {
    const before = sendTimes.length;
    model.script(turn);
    faults.push(fault);
    await mention(name, `This one is ${name}.`);
    await until(() => sendTimes.length > before);
  };
  await stuck("pending", "A pending answer.", RATE_LIMITED);
  await stuck("parked", calling("slack_reply", { text: "A tool's message." }), RATE_LIMITED);
  await stuck("uncertain", "An uncertain answer.", "hang");
  await until(async () => (await client.deliveries.list({ status: "pending" })).length === 2);
  const cutOff = heldTurn();
  model.script(calling("bash", { command: "echo once >> log.txt" }), cutOff.turn);
  await mention("cutOff", "This one is cut off.");
  await cutOff.reached;
  await client.agents.pause("paused");
  await client.runs.start("paused", "Held while paused.");
  await client.runs.start("patient", "Queued with a timer.");
  const card = await (await fetch(`${gateway.url}/roar/card`, { headers: bearer(key) })).json();

  await nodes[0].stop("SIGKILL");
  expect(await runCli(["backup", join(folder, "mid-life.backup")], env)).toMatchObject({ code: 0 });
  // As statements, so that the test can load it without psql.
  const dump = execFileSync("pg_dump", ["--inserts", "--no-owner", "--no-privileges", env.DATABASE_URL]);
  writeFileSync(
    join(folder, "database.sql.gz"),
    gzipSync(dump.toString().replace(/^\\(un)?restrict .*$/gm, "")),
  );
  const known = { deskId, textsId, key, revokedKey, identity: card.identity, messages };
  writeFileSync(join(folder, "mid-life.json"), `${JSON.stringify(known, null, 2)}\n`);
}
