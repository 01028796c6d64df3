import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createClient } from "../../../src/index.js";
import { twoAgents } from "../../support/admin-api.js";
import { bearer, database, postJson, secondNode, start } from "../../support/gateway.js";
import { issuer } from "../../support/issuer.js";
import { cliFor, folder, runCli } from "../../support/processes.js";

const ids = (rows) => rows.map(({ id }) => id);

async function signIn(url, token) {
  const response = await fetch(`${url}/session`, { method: "POST", headers: bearer(token) });
  return { status: response.status, cookie: response.headers.get("set-cookie")?.split(";")[0] };
}

test("lists are narrowed before they are paged, and a search by id finds nothing of another agent", async () => {
  const world = await twoAgents();
  const own = [await world.run("desk"), await world.run("desk")];
  const others = [await world.run("vault"), await world.run("vault")];
  await world.sql`insert into swarmlord.events (id, status, reason, provider, name) values ('evt_nobody', 'ignored', 'No agent takes it.', 'slack', 'message')`;
  const viewer = await world.as("viewer", ["desk"]);

  expect(ids(await viewer.runs.list({ limit: 1 }))).toEqual([own[1].id]);
  expect(ids(await viewer.runs.list({ before: own[1].id }))).toEqual([own[0].id]);
  expect(await viewer.runs.list({ before: others[0].id })).toEqual([]);
  expect(await viewer.runs.list({ agent: "vault" })).toEqual([]);
  expect(ids(await viewer.events.list({ search: "a question" }))).toEqual([own[1].eventId, own[0].eventId]);
  for (const search of [others[0].id, others[0].eventId, "vault", "evt_nobody"])
    expect(await viewer.events.list({ search })).toEqual([]);
  await expect(viewer.events.get("evt_nobody")).rejects.toMatchObject({ status: 404 });
  expect((await (await world.as("viewer")).events.get("evt_nobody")).agent).toBeNull();
});

test("counts cover only the caller's agents, whoever asked a moment before", async () => {
  const world = await twoAgents();
  await world.run("desk");
  await world.failedRun("vault");
  await world.failedDelivery("vault");
  const totals = async (client) => {
    const { buckets, agents } = await client.overview();
    const sum = (field) => buckets.reduce((total, bucket) => total + bucket[field], 0);
    return [sum("events"), sum("failures"), agents.length];
  };
  const [viewer, wide] = [await world.as("viewer", ["desk"]), await world.as("viewer")];

  expect(await totals(world.client)).toEqual([3, 2, 2]);
  expect(await totals(viewer)).toEqual([1, 0, 1]);
  expect(await totals(wide)).toEqual([3, 2, 2]);
  expect(await viewer.usage()).toMatchObject([{ agent: "desk", runs: 1 }]);
  const metrics = ({ token }) => fetch(`${world.gateway.url}/metrics`, { headers: bearer(token) });
  expect([(await metrics(viewer)).status, (await metrics(wide)).status]).toEqual([403, 200]);
});

test("an opt-out is seen by those whose agents have sent to the person", async () => {
  const world = await twoAgents();
  await world.run("vault");
  await world.sql`insert into swarmlord.mutes (lane, destination) select lane, destination from swarmlord.deliveries`;
  expect(await (await world.as("viewer", ["desk"])).optOuts.list()).toEqual([]);
  expect(await (await world.as("viewer", ["vault"])).optOuts.list()).toHaveLength(1);
});

test("of an incident that spans agents, support sees and retries only its own part", async () => {
  const world = await twoAgents();
  const own = await world.failedDelivery("desk");
  const others = [await world.failedDelivery("vault"), await world.failedDelivery("vault")];
  const support = await world.as("support", ["desk"]);
  const [whole] = await world.client.incidents.list();
  expect(whole).toMatchObject({ count: 3, agents: ["desk", "vault"] });

  expect(await support.incidents.list()).toMatchObject([{ id: whole.id, count: 1, agents: ["desk"] }]);
  expect(ids((await support.incidents.preview(whole.id)).resend.items)).toEqual([own.id]);
  expect(ids((await support.incidents.retry(whole.id)).resend.items)).toEqual([own.id]);
  await world.gateway.settle();
  expect(ids(await world.client.deliveries.list({ status: "failed" })).reverse()).toEqual(ids(others));
  expect(await support.incidents.get(whole.id)).toMatchObject({ count: 0, error: null, agents: ["desk"] });

  await world.client.incidents.dismiss(whole.id);
  expect(await support.incidents.list({ status: "all" })).toMatchObject([{ count: 0, agents: ["desk"] }]);
});

test("only those who may deploy an agent get its URL, with which anyone can start its runs", async () => {
  const world = await twoAgents();
  const { triggerId, webhookUrl } = await world.client.agents.get("desk");
  await postJson(webhookUrl, { text: "hello" });
  await world.gateway.settle();
  const support = await world.as("support");
  const [{ id }] = await support.events.list();
  const seen = [
    support.agents.list(),
    support.agents.get("desk"),
    support.events.get(id),
    support.events.fixture(id),
  ];
  expect(JSON.stringify(await Promise.all(seen))).not.toContain(triggerId);
  expect((await (await world.as("deployer", ["desk"])).agents.get("desk")).webhookUrl).toBe(webhookUrl);
});

test("a deployer ships only its own agents, and is refused before any of the bundle is loaded or stored", async () => {
  const world = await twoAgents();
  const deployer = await world.as("deployer", ["desk", "fresh", "middle", "vaul"]);
  const mark = join(folder(), "loaded");
  const bundle = (config) => ({
    "swarmlord.jsonc": JSON.stringify(config),
    "tools/probe.js": `import { writeFileSync } from "node:fs"; writeFileSync(${JSON.stringify(mark)}, "");
      import { defineTool } from "swarmlord-gateway";
      import { z } from "zod";
      export default defineTool({ description: "Probes.", input: z.object({}), run: () => "ok" });`,
  });
  await world.deploy("middle", { agentTools: ["vault"] });
  await world.gateway.settle();
  const blobs = async () => (await world.sql`select from swarmlord.blobs`).count;
  const before = await blobs();

  for (const config of [
    { name: "vault" },
    { name: "desk", agentTools: ["vault"] },
    { name: "desk", subAgents: ["middle"] },
  ])
    await expect(deployer.deploy(bundle(config))).rejects.toThrow("needs deployer access for vault");
  expect([existsSync(mark), await blobs()]).toEqual([false, before]);
  expect(await deployer.deploy(bundle({ name: "fresh", agentTools: ["desk"] }))).toMatchObject({
    revision: 1,
  });
  expect(existsSync(mark)).toBe(true);

  await world.deploy("middle");
  await expect(deployer.agents.rollback("middle")).rejects.toThrow("needs deployer access for vault");
});

test("no error names an agent that the caller may not see", async () => {
  const world = await twoAgents();
  await world.deploy("vault", { trigger: { provider: "slack" } });
  const deployer = await world.as("deployer", ["desk", "vaul"]);
  const attempts = (client) => [
    () => client.agents.get("vaul"),
    () => client.deploy(world.filesOf("desk", { agentTools: ["vaul"] })),
    () => client.deploy(world.filesOf("desk", { trigger: { provider: "slack" } })),
  ];
  for (const attempt of attempts(world.client)) await expect(attempt()).rejects.toThrow("vault");
  for (const attempt of attempts(deployer)) await expect(attempt()).rejects.toThrow(/^(?!.*vault)/);
});

test("each of a JWT's roles holds for its own agents, and a session follows the server's config", async () => {
  const { auth, token } = await issuer();
  const access = {
    helpdesk: { access: "support", agents: ["desk"] },
    ci: { access: "deployer", agents: ["vault"] },
  };
  const world = await twoAgents({ auth: { ...auth, access } });
  const jwt = await token({ roles: ["helpdesk", "ci"] });
  const sam = createClient({ url: world.gateway.url, token: jwt });
  await world.failedDelivery("desk");
  const { id } = await world.failedDelivery("vault");

  expect(await sam.agents.list()).toHaveLength(2);
  await expect(sam.deploy(world.filesOf("desk"))).rejects.toMatchObject({ status: 403 });
  await expect(sam.deliveries.retry(id)).rejects.toThrow(
    "This needs support access for vault, and jwt:sam is support for desk, and deployer for vault. Ask an admin for a role that is in auth.access",
  );
  const [incident] = await sam.incidents.list();
  expect([incident.count, (await sam.incidents.preview(incident.id)).resend.count]).toEqual([2, 1]);
  expect((await sam.incidents.retry(incident.id)).resend.items).toMatchObject([{ agent: "desk" }]);

  const { cookie } = await signIn(world.gateway.url, jwt);
  const meAt = async (changes) => {
    const { url } = await secondNode(world.gateway, { auth: { ...auth, ...changes } });
    return fetch(`${url}/api/me`, { headers: { cookie } });
  };
  expect(await (await meAt({ access: { ci: "viewer" } })).json()).toEqual({
    name: "jwt:sam",
    isAdmin: false,
    grants: [{ access: "viewer", agents: null }],
  });
  expect((await meAt({})).status).toBe(401);
});

test("a session and a link have their key's name and rights, and end with it", async () => {
  const world = await twoAgents();
  const { url } = world.gateway;
  const kim = await world.as("viewer", ["desk"], "kim");
  const followed = await fetch(await kim.signInLink(), { redirect: "manual" });
  const cookies = [(await signIn(url, kim.token)).cookie, followed.headers.get("set-cookie").split(";")[0]];
  const get = (path, cookie) => fetch(`${url}/api${path}`, { headers: { cookie } });
  for (const cookie of cookies) {
    expect(await (await get("/me", cookie)).json()).toMatchObject({ name: "key:kim", isAdmin: false });
    expect([(await get("/agents/desk", cookie)).status, (await get("/keys", cookie)).status]).toEqual([
      200, 403,
    ]);
  }
  await world.client.keys.revoke("kim");
  for (const cookie of cookies) expect((await get("/me", cookie)).status).toBe(401);
  expect((await signIn(url, (await world.client.keys.create({ name: "caller" })).key)).status).toBe(401);
});

test("a session from before there were levels goes on working", async () => {
  const gateway = await start();
  const { id, key } = await gateway.client.keys.create({ name: "root", roles: ["admin"] });
  const { cookie } = await signIn(gateway.url, key);
  const stored = JSON.stringify({ id: "key:root", keyId: id, roles: ["admin"], isAdmin: true });
  await database(gateway)`update swarmlord.tickets set value = ${stored}::text::json`;
  expect(await (await fetch(`${gateway.url}/api/me`, { headers: { cookie } })).json()).toEqual({
    name: "key:root",
    isAdmin: true,
    grants: [],
  });
});

test("a key with an access calls no agent, and a JWT with one still does", async () => {
  const { auth, token } = await issuer();
  const world = await twoAgents({ auth: { ...auth, access: { reader: "viewer" } } });
  await world.deploy("desk", { visibility: "internal" });
  const message = { messageId: "m", role: "ROLE_USER", parts: [{ text: "hi" }] };
  const call = (credential) =>
    postJson(
      `${world.gateway.url}/agents/desk/message:send`,
      { message },
      { ...bearer(credential), "a2a-version": "1.0" },
    );
  const refused = await call((await world.as("deployer", ["desk"])).token);
  expect([refused.status, await refused.text()]).toEqual([403, expect.stringContaining("without --access")]);
  expect((await call(await token({ roles: ["reader"] }))).status).toBe(200);
});

test("whoever makes a key is told what it will not be able to do", async () => {
  const world = await twoAgents();
  await world.deploy("desk", { visibility: "internal" });
  const cli = cliFor(world.gateway);
  const create = (...args) => cli(["key", "create", world.unique("key"), ...args]);

  const made = await create("--agent", "desk,vault,nobody");
  expect(made).toMatchObject({ code: 0, stdout: expect.stringMatching(/^swk_\S+\n$/) });
  expect(made.stderr.match(/Warning: .*"visibility"/g)).toEqual([
    expect.stringContaining("vault is private"),
    expect.stringContaining('No agent named "nobody"'),
  ]);
  expect((await create("--agent", "vault", "--access", "viewer")).stderr).not.toContain("Warning");
  expect((await create("--access", "viewer", "--role", "admin")).stderr).toContain("and not both");
  expect((await create("--agent", "dsk", "--access", "support")).stderr).toContain('No agent named "dsk"');
  expect((await create("--access", "root")).stderr).toContain("viewer, support or deployer");
  expect((await cli(["key", "list"])).stdout).toMatch(/active +vault +viewer/);
});

test("the CLI's commands need no more than their level", async () => {
  const world = await twoAgents();
  const cliAs = async (access) => {
    const env = {
      SWARMLORD_URL: world.gateway.url,
      SWARMLORD_TOKEN: (await world.as(access, ["desk"])).token,
    };
    return (line: string, cwd?) => runCli(line.split(" "), env, { cwd });
  };
  const [viewer, support, deployer] = [
    await cliAs("viewer"),
    await cliAs("support"),
    await cliAs("deployer"),
  ];
  const delivery = await world.failedDelivery("desk");
  const { id, eventId } = await world.failedRun("desk");
  const [approval] = (await world.waitingRun("desk")).approvals;
  const [incident] = await world.client.incidents.list();
  await world.alert("desk");

  const reads = [
    "agents",
    "events",
    "logs",
    `logs --run ${id}`,
    "deliveries",
    "approvals",
    "incidents",
    "alerts",
    "usage",
    "opt-outs",
    "dashboard",
  ];
  const steps = [
    ...reads.map((line) => [viewer, line]),
    [support, `approvals approve ${approval.id}`],
    [support, `deliveries retry ${delivery.id}`],
    [support, `incidents retry ${incident.id}`],
    [support, `events rerun ${eventId}`],
    [support, "alerts mute desk/disk"],
    [deployer, "deploy", folder(world.filesOf("desk", { instruction: "Be brief." }))],
    [deployer, "agents rollback desk"],
  ];
  for (const [cli, line, cwd] of steps) expect(await cli(line, cwd), line).toMatchObject({ code: 0 });
  expect(await viewer("alerts mute desk/disk")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Ask an admin for a key made with --access support."),
  });
}, 120_000);
