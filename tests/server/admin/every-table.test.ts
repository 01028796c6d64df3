// Every table, with what keeps it from growing and what forget and a backup do to it. A new table must be listed here
// and in docs/data.md, and be given rows below, so that the claims are tried on it.

import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { builtInPlugins } from "../../../plugins/index.js";
import { Actor } from "../../../src/platform/access/audit.js";
import { REVISIONS_KEPT } from "../../../src/platform/catalog/revisions.js";
import { serverConfig } from "../../../src/platform/config/server-config.js";
import { openDatabase } from "../../../src/platform/db/index.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";
import { forget } from "../../../src/server/admin/index.js";
import { SHORTEST_BLOB_LIFE_MS, SHORTEST_KEY_LIFE_MS } from "../../../src/server/admin/retention.js";
import { age, HISTORY, sweep } from "../../support/ageing.js";
import { calling, database, dump, start, until, untilWaiting } from "../../support/gateway.js";
import { folder, runCli } from "../../support/processes.js";

type Bound = "expires" | "open work" | "people" | "setup";

const TABLES: Record<
  string,
  [Bound, forget: "erases" | "keeps", backup: "whole" | "left out" | "made anew"]
> = {
  agents: ["setup", "keeps", "whole"],
  alerts: ["expires", "keeps", "whole"],
  api_keys: ["setup", "keeps", "whole"],
  approvals: ["expires", "erases", "whole"],
  audit: ["expires", "erases", "whole"],
  blobs: ["expires", "erases", "whole"],
  chunks: ["setup", "keeps", "whole"],
  conversations: ["expires", "erases", "whole"],
  dedupe_keys: ["expires", "keeps", "whole"],
  deliveries: ["expires", "erases", "whole"],
  directory: ["setup", "erases", "whole"],
  documents: ["setup", "keeps", "whole"],
  due_times: ["open work", "keeps", "whole"],
  endpoint_notes: ["setup", "keeps", "whole"],
  endpoints: ["setup", "keeps", "whole"],
  events: ["expires", "erases", "whole"],
  incidents: ["expires", "keeps", "whole"],
  leases: ["open work", "keeps", "left out"],
  left_lanes: ["open work", "keeps", "left out"],
  lines: ["open work", "keeps", "left out"],
  meta: ["setup", "keeps", "whole"],
  model_waits: ["open work", "keeps", "whole"],
  mute_changes: ["expires", "keeps", "whole"],
  mutes: ["people", "erases", "whole"],
  nodes: ["open work", "keeps", "left out"],
  rate_marks: ["expires", "erases", "whole"],
  revisions: ["expires", "erases", "whole"],
  runs: ["expires", "erases", "whole"],
  secrets: ["setup", "keeps", "whole"],
  state: ["people", "erases", "whole"],
  steps: ["expires", "erases", "whole"],
  stores: ["setup", "keeps", "whole"],
  terms: ["setup", "keeps", "whole"],
  tickets: ["expires", "erases", "left out"],
  traces: ["people", "erases", "whole"],
  vault: ["expires", "erases", "whole"],
  waiting_lanes: ["open work", "keeps", "left out"],
  waiting_notices: ["expires", "erases", "whole"],
  workspace_files: ["expires", "erases", "whole"],
  "swarmlord_jobs._private_job_queues": ["setup", "keeps", "made anew"],
  "swarmlord_jobs._private_jobs": ["open work", "keeps", "made anew"],
  "swarmlord_jobs._private_known_crontabs": ["setup", "keeps", "made anew"],
  "swarmlord_jobs._private_tasks": ["setup", "keeps", "made anew"],
  "swarmlord_jobs.migrations": ["setup", "keeps", "made anew"],
  "swarmlord_migrations.__drizzle_migrations": ["setup", "keeps", "made anew"],
};
/** The gateway uses neither graphile-worker's named queues nor its cron. */
const UNUSED = ["swarmlord_jobs._private_job_queues", "swarmlord_jobs._private_known_crontabs"];

const listed = (claim: string) =>
  Object.keys(TABLES).filter((name) => (TABLES[name] as string[]).includes(claim));
const where = (tables: Record<string, string[]>, holds) =>
  Object.keys(TABLES).filter((name) => holds(tables[name], name));

/** The rows of every table that the database has, as text. */
async function snapshot(sql) {
  const tables = await sql`
    select schemaname || '.' || tablename as name from pg_tables where schemaname not in ('pg_catalog', 'information_schema')`;
  const found: Record<string, string[]> = {};
  for (const { name } of tables)
    found[name.replace(/^swarmlord\./, "")] = (await sql.unsafe(`select t::text from ${name} t`).values())
      .flat()
      .sort();
  return found;
}

const AGENT = {
  instruction: "Their name is {user:name?}.",
  permission: { bash: "ask" },
  rateLimit: { scope: "user", limits: [{ type: "count", window: "day", limit: 100 }] },
  stores: { handbook: { source: "directory", path: "handbook" } },
};

async function setUp() {
  const gateway = await start({ config: { timing: { stuckAfter: "1ms" } } });
  await gateway.deploy({ name: "monitor", schedule: { cron: "0 0 1 1 *", enabled: false }, alerts: {} });
  await gateway.client.secrets.put("KEPT", "a value that is kept");
  await gateway.client.keys.create({ name: "partner" });
  const sql = database(gateway);
  await sql`insert into swarmlord.endpoint_notes values ('an endpoint', 'a note')`;
  await sql`insert into swarmlord.directory (did, public_key, card, capabilities) values ('did:key:z6', 'key', '{"name":"Quillon"}', '{Quillon}')`;
  return { gateway, sql };
}

/** Some deploys, an alert, and one person who does all that a person can. It leaves no work open. */
async function live({ gateway, sql }, From: string) {
  const { model, client } = gateway;
  const { simulator } = gateway.provider("twilio");
  const text = async (fields) => {
    await gateway.post(simulator.sms({ From, ...fields }));
    await gateway.settle();
  };
  model.otherwise = "ok";
  const deploy = () =>
    gateway.deploy(
      { name: "bot", trigger: { provider: "twilio" }, ...AGENT },
      { "handbook/leave.md": "# Leave\nThere are 25 days.", "build.txt": crypto.randomUUID() },
    );
  await deploy();
  for (const state of ["firing", "ok"]) {
    model.script(calling("report_alert", { key: `disk-${From.at(-1)}`, state, message: "disk" }), "Checked.");
    await client.agents.trigger("monitor");
    await gateway.settle();
  }
  model.script(calling("set_state", { key: "user:name", value: "Quillon" }));
  await text({ Body: "I am Quillon" });
  await age(sql, "40 days", HISTORY);
  await sweep(sql);
  for (let n = 0; n < REVISIONS_KEPT; n++) await deploy();

  model.script(
    calling("write", { path: "persist/notes.txt", content: `Quillon is ${From}` }),
    calling("bash", { command: "echo Quillon" }),
  );
  const media = {
    NumMedia: "1",
    MediaUrl0: simulator.mediaUrl(`Quillon's file`),
    MediaContentType0: "text/plain",
  };
  await text({ Body: "Quillon again", ...media });
  await text({ Body: "Quillon waits" });
  const [approval] = await client.approvals.list({ status: "pending" });
  await client.approvals.approve(approval.id);
  await gateway.settle();
  model.script({ status: 401, error: "Bad key" });
  await text({ Body: "Quillon is refused" });
  await client.incidents.dismiss((await client.incidents.list())[0].id);
  await text({ Body: "STOP" });

  // What a caller of A2A leaves, a signed-in user, and a node that died with a job that had been replaced.
  await sql`insert into swarmlord.vault values (${approval.runId}, ${approval.runId}, 'sealed')`;
  await sql`insert into swarmlord.tickets values (${From.at(-1)}, '{"id":"jwt:Quillon"}', now() + interval '1 hour')`;
  await sql`update swarmlord.revisions set author = 'jwt:Quillon' where number % 2 = 0`;
  await sql`update swarmlord.audit set actor = 'jwt:Quillon' where action = 'approval.approve'`;
  await sql`insert into swarmlord.left_lanes values ('conversation', ${approval.id}, '{"plugin":"gone"}', 'delivery:gone:no_plugin', '')`;
  await sql`
    insert into swarmlord_jobs._private_jobs (task_id, attempts, max_attempts)
    select id, 5, 5 from swarmlord_jobs._private_tasks where identifier = 'conversation'`;
}

async function plantDeadNode(sql) {
  await sql`insert into swarmlord.nodes (id) values ('dead')`;
  await sql`insert into swarmlord.leases (kind, key, node_id, token) values ('conversation', 'c', 'dead', 't')`;
}

/** A stopped gateway in which every table has rows. */
async function stoppedMidLife() {
  const world = await setUp();
  const { gateway, sql } = world;
  await live(world, "+15555550123");
  gateway.model.otherwise = { status: 529, error: "Overloaded" };
  await gateway.client.runs.start("bot", "somebody else waits");
  await untilWaiting(gateway);
  await gateway.shutDown();
  await plantDeadNode(sql);
  await sql`insert into swarmlord.waiting_lanes (kind, key, agent) values ('conversation', 'c', 'bot')`;
  const before = await snapshot(sql);
  expect(where(before, (rows) => rows.length === 0)).toEqual(UNUSED);
  return { ...world, before };
}

test("every table is listed", async () => {
  const stored = await snapshot(database(await start()));
  expect(Object.keys(stored).sort()).toEqual(Object.keys(TABLES).sort());
});

test("the docs give the same list, and the same figures", () => {
  const page = readFileSync("docs/data.md", "utf8");
  const rows = page
    .split("## Every table")[1]
    .split("\n## ")[0]
    .matchAll(/^\| `([\w.]+)` +\|[^|]+\|(.+)\|$/gm);
  const claims = [...rows].map(([, name, cells]) => [name, cells.split("|").map((cell) => cell.trim())]);
  expect(Object.fromEntries(claims)).toEqual(TABLES);
  const days = (ms) => ms / 86_400_000;
  expect(page).toContain(`is ${days(serverConfig.parse({}).retention)} days unless you set it`);
  expect(page).toContain(`no sooner than ${days(SHORTEST_KEY_LIFE_MS)} days`);
  expect(page).toContain(`no sooner than ${days(SHORTEST_BLOB_LIFE_MS)} day after`);
  expect(page).toContain(`which is ${days(serverConfig.parse({}).auditRetention)} days unless you set it`);
  expect(page).toContain(`latest ${REVISIONS_KEPT},`);
});

test("a second year of traffic leaves no more rows than the first, except for its people", async () => {
  const world = await setUp();
  const { gateway, sql } = world;
  const year = async (person) => {
    await live(world, person);
    await gateway.shutDown();
    const grown = await snapshot(sql);
    await plantDeadNode(sql);
    await age(sql, "1 year");
    // A line is looked at for as long as its number points here.
    const [number] = gateway.provider("twilio").simulator.numbers;
    number.sms_url = "https://other.example.com";
    await gateway.restart();
    const busy = () => sql`
      select from swarmlord.leases union all select from swarmlord.nodes where id = 'dead' union all select from swarmlord_jobs.jobs`;
    await until(async () => (await busy()).count === 0);
    await gateway.shutDown();
    number.sms_url = "";
    // Giving up the line left a receipt, which is only now written and must have its year too.
    const fresh = await sql`select name from swarmlord.events where received_at > now() - interval '1 day'`;
    expect(fresh.map(({ name }) => name)).toEqual(["catch_up"]);
    await age(sql, "1 year", ["events"]);
    await sweep(sql);
    const left = await snapshot(sql);
    await gateway.restart();
    return { grown, left };
  };
  const [first, second] = [await year("+15555550123"), await year("+15555550124")];
  const bounded = [...listed("expires"), ...listed("open work")];

  expect(where(second.left, (rows, name) => rows.length > first.left[name].length)).toEqual(listed("people"));
  expect(listed("people").map((name) => second.left[name].length)).toEqual([2, 2, 2]);
  expect(listed("setup").filter((name) => second.grown[name].length !== first.left[name].length)).toEqual([]);
  expect(listed("setup").filter((name) => second.left[name].length < second.grown[name].length)).toEqual([]);
  expect(listed("expires").filter((name) => second.left[name].length >= second.grown[name].length)).toEqual(
    [],
  );
  // Only the latest revisions, and their files, are left of all that.
  expect(bounded.filter((name) => second.left[name].length > 0)).toEqual(["blobs", "revisions"]);
}, 180_000);

test("forget changes the tables that it is said to, and leaves the person in none", async () => {
  const { gateway, sql, before } = await stoppedMidLife();
  const { adminSql, close } = await openDatabase(gateway.env.DATABASE_URL);
  onTestFinished(close);
  const forgetting = (sender) =>
    forget(
      { adminSql, catalog: { plugins: builtInPlugins, agents: [] } },
      sender,
      new Actor("operator", "all", { action: "person.forget", target: "", agents: [] }, new Scrubber()),
    );
  for (const sender of ["+1 555 555 0123", "jwt:Quillon"]) await forgetting(sender);
  expect((await forgetting("did:key:z6")).kept[0]).toContain("Their DID");

  const after = await snapshot(sql);
  expect(where(after, (rows, name) => rows.join() !== before[name].join())).toEqual(listed("erases"));
  expect(JSON.stringify(after) + (await dump(gateway))).not.toMatch(/Quillon|5555550123/);
  expect(after.events.join()).toContain("somebody else");
});

test("a backup holds the tables that it is said to", async () => {
  const { gateway, before } = await stoppedMidLife();
  const other = await start();
  await other.shutDown();
  const cwd = folder();
  for (const [command, { env }] of [
    ["backup", gateway],
    ["restore", other],
  ] as const) {
    const { DATABASE_URL, SWARMLORD_SECRET_KEY } = env;
    expect(
      (await runCli([command, "all.backup"], { DATABASE_URL, SWARMLORD_SECRET_KEY }, { cwd })).code,
    ).toBe(0);
  }

  const after = await snapshot(database(other));
  const ours = (name) => !name.includes(".");
  expect(where(after, (rows, name) => ours(name) && rows.join() === before[name].join())).toEqual(
    listed("whole"),
  );
  expect(where(after, (rows, name) => ours(name) && rows.length === 0)).toEqual(listed("left out"));
  expect(listed("made anew").filter((name) => after[name].length === 0)).toEqual(UNUSED);
});
