import { expect, test } from "vitest";
import { createClient } from "../../../src/index.js";
import { deleteExpired } from "../../../src/server/admin/retention.js";
import { requestFor, routesOf, twoAgents, type World } from "../../support/admin-api.js";
import { age } from "../../support/ageing.js";
import { bearer, dump, start } from "../../support/gateway.js";
import { issuer } from "../../support/issuer.js";
import { cliFor, servedGateways } from "../../support/processes.js";

/** Every route that is no GET, with the action and the target of its record. Null if it changes nothing. */
const RECORDS: Record<string, [action: string, target: string | RegExp, agent?: string] | null> = {
  "POST /agents": ["agent.deploy", "desk", "desk"],
  "DELETE /agents/:name": ["agent.remove", "desk", "desk"],
  "POST /agents/:name/pause": ["agent.pause", "desk", "desk"],
  "POST /agents/:name/resume": ["agent.resume", "desk", "desk"],
  "POST /agents/:name/rollback": ["agent.rollback", "desk", "desk"],
  "PUT /agents/:name/state/:key": ["agent.set-state", "desk", "desk"],
  "POST /deploy-previews": null,
  "POST /config": ["agent.deploy", "desk", "desk"],
  "PUT /agents/:name/config": ["agent.deploy", "desk", "desk"],
  "POST /agents/:name/config/check": null,
  "POST /events/:id/run": ["event.rerun", /^evt_/, "desk"],
  "POST /events/:id/rerun": ["event.rerun", /^evt_/, "desk"],
  "POST /agents/:name/rehearse": ["run.rehearse", /^run_/, "desk"],
  "POST /agents/:name/play": ["run.play", /^run_/, "desk"],
  "POST /forget": ["person.forget", "a person"],
  "POST /runs": ["run.start", /^run_/, "desk"],
  "POST /agents/:name/trigger": ["run.trigger", /^run_/, "desk"],
  "POST /runs/:id/cancel": ["run.cancel", /^run_/, "desk"],
  "POST /tasks/:id/toolCalls/:callId/cancel": ["run.cancel-call", /^run_/, "desk"],
  "POST /deliveries/:id/retry": ["delivery.retry", /^dlv_/, "desk"],
  "POST /deliveries/:id/drop": ["delivery.drop", /^dlv_/, "desk"],
  "POST /incidents/:id/retry": ["incident.retry", /^inc_/, "desk"],
  "POST /incidents/:id/dismiss": ["incident.dismiss", /^inc_/, "desk"],
  "POST /approvals/:id/approve": ["approval.approve", /^apr_/, "desk"],
  "POST /approvals/:id/deny": ["approval.deny", /^apr_/, "desk"],
  "POST /alerts/mute": ["alert.mute", "desk", "desk"],
  "POST /alerts/unmute": ["alert.unmute", "desk", "desk"],
  "DELETE /opt-outs/:id": ["opt-out.lift", "an opt-out"],
  "POST /providers/:name/guide": ["provider.make-url", "slack"],
  "POST /providers/:name/connect": ["provider.connect", "slack"],
  "POST /providers/:name/assign": ["agent.deploy", "desk", "desk"],
  "POST /doctor": null,
  "POST /doctor/models": null,
  "POST /agents/:name/stores/index": ["agent.index", "desk", "desk"],
  "POST /agents/:name/search": null,
  "PUT /secrets/:name": ["secret.put", "CRM_TOKEN"],
  "DELETE /secrets/:name": ["secret.delete", "OLD_TOKEN"],
  "POST /keys": ["key.create", /^partner_/],
  "DELETE /keys/:name": ["key.revoke", /^partner_/],
  "POST /sign-in-links": ["dashboard.link", "a sign-in link"],
};

/** The node writes the first four by itself. A bundle's contents are stored ahead of its deploy, and are nothing without it. */
const NOT_COMPARED = ["nodes", "leases", "due_times", "waiting_lanes", "blobs"];

async function snapshot({ gateway, client, sql }: World) {
  await gateway.settle();
  await client.incidents.list();
  const tables = await sql`select tablename from pg_tables where schemaname = 'swarmlord'`;
  const rows = {};
  for (const { tablename } of tables.filter(({ tablename }) => !NOT_COMPARED.includes(tablename)))
    rows[tablename] = (await sql.unsafe(`select t::text from swarmlord.${tablename} t`).values())
      .flat()
      .sort();
  return rows;
}

const summaries = (records) => records.map(({ actor, action, target }) => `${actor} ${action} ${target}`);

test("each change commits with its record, and is not made if the record cannot be", async () => {
  const world = await twoAgents({ studio: { enabled: true } });
  const { client, sql } = world;
  const { key } = await client.keys.create({ name: "root", roles: ["admin"] });
  const changing = (await routesOf(world)).filter((line) => !line.startsWith("GET"));
  expect(changing.sort()).toEqual(Object.keys(RECORDS).sort());

  for (const [line, expected] of Object.entries(RECORDS)) {
    const request = await requestFor(world, line, "desk");
    const before = await snapshot(world);
    await sql`alter table swarmlord.audit add constraint refuses check (false) not valid`;
    expect((await world.send(key, line, request)).status, line).toBe(expected ? 503 : 200);
    await sql`alter table swarmlord.audit drop constraint refuses`;
    expect(await snapshot(world), line).toEqual(before);
    if (!expected) continue;

    expect((await world.send(key, line, request)).status, line).toBeLessThan(300);
    const after = await snapshot(world);
    expect({ ...after, audit: [] }, line).not.toEqual({ ...before, audit: [] });
    expect(after.audit.length, line).toBe(before.audit.length + 1);
    const [action, target, agent] = expected;
    expect((await client.audit.list())[0], line).toMatchObject({
      actor: "key:root",
      action,
      target: typeof target === "string" ? target : expect.stringMatching(target),
      agents: agent ? [agent] : [],
    });
  }
  // Every value, message and person of those requests has this word in it.
  expect(JSON.stringify(await sql`select * from swarmlord.audit`)).not.toMatch(/private|xoxb|swk_/);
}, 300_000);

test("a request that is refused, or that finds nothing to do, leaves no record", async () => {
  const world = await twoAgents();
  const { client } = world;
  const viewer = await world.as("viewer");
  const [approval] = (await world.waitingRun("desk")).approvals;
  const done = await world.run("desk", "ok", { idempotencyKey: "once" });
  const failed = await world.failedRun("desk");
  const [incident] = await client.incidents.list();
  await client.approvals.deny(approval.id);
  await client.events.rerun(failed.eventId);
  await client.providers.guide("slack");
  await world.gateway.settle();
  const before = await client.audit.list();

  for (const refused of [
    () => viewer.agents.pause("desk"),
    () => client.agents.pause("nobody"),
    () => client.agents.rollback("desk"),
    () => client.secrets.put("two words", "a value"),
    () => client.secrets.delete("MISSING"),
    () => client.keys.revoke("missing"),
    () => client.approvals.approve(approval.id),
    () => client.runs.cancel(done.id),
    () => client.alerts.mute("desk", "missing"),
    () => client.providers.connect("slack", { secrets: { SLACK_BOT_TOKEN: "xoxb-mistyped" } }),
  ])
    await expect(refused()).rejects.toThrow();
  await world.deploy("desk");
  await client.runs.start("desk", "again", { idempotencyKey: "once" });
  await client.events.rerun(failed.eventId);
  await client.incidents.retry(incident.id);
  await client.providers.guide("slack");
  expect(await client.audit.list()).toEqual(before);
});

test("a key has one name by the CLI, the SDK and a session, on records, revisions and approvals", async () => {
  const world = await twoAgents();
  const { client, gateway } = world;
  const [kim, ci] = [await world.as("support", ["desk"], "kim"), await world.as("deployer", ["desk"], "ci")];
  await ci.deploy(world.filesOf("desk", { instruction: "Be brief." }));
  const asked = [];
  for (let n = 0; n < 4; n++) asked.push((await world.waitingRun("desk")).approvals[0].id);
  const session = await fetch(`${gateway.url}/session`, { method: "POST", headers: bearer(kim.token) });
  const headers = { cookie: session.headers.get("set-cookie").split(";")[0], origin: gateway.url };

  await kim.approvals.approve(asked[0]);
  await fetch(`${gateway.url}/api/approvals/${asked[1]}/deny`, { method: "POST", headers });
  await cliFor({ url: gateway.url, env: { SWARMLORD_TOKEN: kim.token } })(["approvals", "deny", asked[2]]);
  await client.approvals.deny(asked[3]);

  const deciders = (await client.approvals.list()).map(({ decidedBy }) => decidedBy);
  expect(deciders).toEqual(["operator", "key:kim", "key:kim", "key:kim"]);
  expect((await client.audit.list())[0]).toMatchObject({ action: "approval.deny", detail: "bash" });
  const cli = cliFor(gateway);
  const listed = async (...args) => JSON.parse((await cli([...args, "--json"])).stdout);
  expect(summaries(await listed("audit", "--actor", "key:kim"))).toEqual([
    `key:kim approval.deny ${asked[2]}`,
    `key:kim approval.deny ${asked[1]}`,
    `key:kim approval.approve ${asked[0]}`,
  ]);
  expect(await listed("audit", "--action", "agent", "--agent", "desk", "-n", "1")).toMatchObject([
    {
      at: expect.stringMatching(/^\d{4}-.*Z$/),
      actor: "key:ci",
      action: "agent.deploy",
      detail: "revision 2",
    },
  ]);
  expect((await listed("agents", "revisions", "desk")).map(({ author }) => author)).toEqual([
    "key:ci",
    "operator",
  ]);
  expect((await cli(["audit"])).stdout).toMatch(/operator +key\.create +kim +- +support for desk/);
  expect((await cli(["audit", "--action", "deploy"])).stderr).toContain("agent.deploy");
});

test("each caller reads the records of their agents, and only admins those of the gateway", async () => {
  const world = await twoAgents();
  await world.client.secrets.put("CRM_TOKEN", "a long enough value");
  await world.failedDelivery("desk");
  await world.failedDelivery("vault");
  await world.client.incidents.retry((await world.client.incidents.list())[0].id);
  const [narrow, wide] = [await world.as("viewer", ["desk"]), await world.as("viewer")];

  const own = await narrow.audit.list();
  expect(own.map(({ action, agents }) => `${action} ${agents}`)).toEqual([
    "incident.retry desk",
    "run.start desk",
    "agent.deploy desk",
  ]);
  expect(await narrow.audit.list({ before: own[0].id, limit: 1 })).toEqual([own[1]]);
  expect(await narrow.audit.list({ agent: "vault" })).toEqual([]);
  expect(await wide.audit.list()).toHaveLength(5);
  expect(await wide.audit.list({ action: "secret" })).toEqual([]);
  expect(await world.client.audit.list({ action: "secret" })).toHaveLength(1);
});

test("a forgotten person is in no record, even one who forgets themselves", async () => {
  const { auth, token } = await issuer();
  const world = await twoAgents({ auth: { ...auth, adminRoles: ["boss"] } });
  const admin = createClient({
    url: world.gateway.url,
    token: await token({ sub: "quillon", roles: ["boss"] }),
  });
  await admin.deploy(world.filesOf("desk", { instruction: "Be brief." }));
  await world.run("desk", "ok", { sender: "cus_4711" });
  await world.alert("desk", "late-cus_4711");
  await admin.alerts.mute("desk", "late-cus_4711");
  await world.sql`delete from swarmlord.alerts`;
  expect((await admin.audit.list())[0]).toMatchObject({ actor: "jwt:quillon", detail: "late-cus_4711" });

  await admin.forget("cus_4711");
  await admin.forget("jwt:quillon");
  expect(await dump(world.gateway)).not.toMatch(/quillon|cus_4711/);
  expect(summaries(await world.client.audit.list({ actor: "(forgotten)" }))).toEqual([
    "(forgotten) person.forget a person",
    "(forgotten) person.forget a person",
    "(forgotten) alert.mute desk",
    "(forgotten) agent.deploy desk",
  ]);
});

test("records outlive the events, until their own retention or that of events is over", async () => {
  const world = await twoAgents();
  await world.run("desk");
  const left = async (days, auditDays?) => {
    const { signal } = new AbortController();
    await deleteExpired(world.sql, days * 86_400_000, signal, [], auditDays && auditDays * 86_400_000);
    return [(await world.client.events.list()).length, (await world.client.audit.list()).length];
  };
  await age(world.sql, "100 days", ["audit", "events", "runs", "deliveries"]);
  expect(await left(200, 50)).toEqual([1, 3]);
  expect(await left(30)).toEqual([0, 3]);
  expect(await left(30, 50)).toEqual([0, 0]);
});

test("more changes at once than there are connections all go through", async () => {
  const world = await twoAgents();
  const { client } = world;
  const changes = Array.from({ length: 8 }, (_, n) => [
    client.secrets.put(`TOKEN_${n}`, `a long enough value ${n}`),
    client.keys.create({ name: `key-${n}` }),
    world.deploy(`agent-${n}`, { stores: {} }),
    client.providers.connect("slack", { connection: `team${n}` }),
    client.signInLink(),
  ]);
  await Promise.all(changes.flat());
  expect(await client.audit.list()).toHaveLength(2 + 8 * 5);
});

test("the node's log names the actor", async () => {
  const { nodes, launch } = servedGateways();
  const gateway = await start({ launch });
  const { key } = await gateway.client.keys.create({ name: "root", roles: ["admin"] });
  await createClient({ url: gateway.url, token: key }).secrets.put("CRM_TOKEN", "a long enough value");
  const [line] = await nodes[0].waitFor(/^.*secret\.put.*$/m);
  expect(JSON.parse(line)).toMatchObject({ actor: "key:root", msg: "secret.put CRM_TOKEN by key:root" });
});

test("a forgotten number leaves an alert's key in any spelling", async () => {
  const world = await twoAgents();
  for (const key of ["late-2025550123", "sms-(202) 555-0123", "late-2025550199"]) {
    await world.alert("desk", key);
    await world.client.alerts.mute("desk", key);
  }
  await world.client.forget("+12025550123");
  const records = await world.client.audit.list({ action: "alert" });
  expect(records.map(({ detail }) => detail)).toEqual(["late-2025550199", "(forgotten)", "(forgotten)"]);
});
