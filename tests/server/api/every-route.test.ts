// Who may use each route of the admin API. A new route must be listed here, so that the claim is tried on it.

import { expect, test } from "vitest";
import { AGENTS, requestFor, routesOf, twoAgents } from "../../support/admin-api.js";
import { issuer } from "../../support/issuer.js";

const EVERYONE = ["viewer", "support", "deployer"];
const [SUPPORT, DEPLOYER, ADMINS_ONLY] = [["support"], ["deployer"], []];

/**
 * The levels that may use a route, and what they get for an agent that is not theirs: a refusal, the answer for what
 * does not exist, or an answer that says nothing of that agent.
 */
const ROUTES: Record<string, [levels: string[], forAnother?: 403 | 404 | "silent"]> = {
  "GET /agents": [EVERYONE, "silent"],
  "POST /agents": [DEPLOYER, 403],
  "POST /deploy-previews": [DEPLOYER, 403],
  "GET /agents/:name": [EVERYONE, 403],
  "DELETE /agents/:name": [ADMINS_ONLY],
  "POST /agents/:name/pause": [ADMINS_ONLY],
  "POST /agents/:name/resume": [ADMINS_ONLY],
  "POST /agents/:name/rollback": [DEPLOYER, 403],
  "GET /agents/:name/revisions": [EVERYONE, 403],
  "GET /agents/:name/revisions/:number/files": [EVERYONE, 403],
  "GET /agents/:name/state": [EVERYONE, 403],
  "PUT /agents/:name/state/:key": [ADMINS_ONLY],
  "GET /schema": [EVERYONE, "silent"],
  "GET /config": [ADMINS_ONLY],
  "POST /config": [ADMINS_ONLY],
  "GET /agents/:name/config": [EVERYONE, 403],
  "PUT /agents/:name/config": [DEPLOYER, 403],
  "POST /agents/:name/config/check": [DEPLOYER, 403],
  "GET /events/:id": [EVERYONE, 404],
  "GET /events/:id/fixture": [EVERYONE, 404],
  "POST /events/:id/run": [ADMINS_ONLY],
  "POST /events/:id/rerun": [SUPPORT, 404],
  "GET /events": [EVERYONE, "silent"],
  "POST /agents/:name/rehearse": [ADMINS_ONLY],
  "POST /agents/:name/play": [ADMINS_ONLY],
  "POST /forget": [ADMINS_ONLY],
  "GET /runs": [EVERYONE, "silent"],
  "POST /runs": [ADMINS_ONLY],
  "GET /tasks": [EVERYONE, "silent"],
  "POST /agents/:name/trigger": [ADMINS_ONLY],
  "GET /runs/:id": [EVERYONE, 404],
  "GET /runs/:id/live": [EVERYONE, 404],
  "GET /runs/:id/files": [EVERYONE, 404],
  "POST /runs/:id/cancel": [ADMINS_ONLY],
  "POST /tasks/:id/toolCalls/:callId/cancel": [ADMINS_ONLY],
  "POST /deliveries/:id/retry": [SUPPORT, 404],
  "POST /deliveries/:id/drop": [ADMINS_ONLY],
  "GET /deliveries": [EVERYONE, "silent"],
  "GET /incidents/:id": [EVERYONE, 404],
  "GET /incidents/:id/retry": [EVERYONE, 404],
  "GET /incidents": [EVERYONE, "silent"],
  "POST /incidents/:id/retry": [SUPPORT, 404],
  "POST /incidents/:id/dismiss": [ADMINS_ONLY],
  "POST /approvals/:id/approve": [SUPPORT, 404],
  "POST /approvals/:id/deny": [SUPPORT, 404],
  "GET /approvals": [EVERYONE, "silent"],
  "POST /alerts/mute": [SUPPORT, 403],
  "POST /alerts/unmute": [SUPPORT, 403],
  "GET /alerts": [EVERYONE, "silent"],
  "GET /opt-outs": [EVERYONE, "silent"],
  "DELETE /opt-outs/:id": [ADMINS_ONLY],
  "GET /usage": [EVERYONE, "silent"],
  "GET /overview": [EVERYONE, "silent"],
  "GET /providers": [ADMINS_ONLY],
  "POST /providers/:name/guide": [ADMINS_ONLY],
  "GET /providers/:name/addresses": [ADMINS_ONLY],
  "POST /providers/:name/connect": [ADMINS_ONLY],
  "POST /providers/:name/assign": [ADMINS_ONLY],
  "POST /doctor": [ADMINS_ONLY],
  "POST /doctor/models": [ADMINS_ONLY],
  "GET /agents/:name/stores": [EVERYONE, 403],
  "POST /agents/:name/stores/index": [ADMINS_ONLY],
  "POST /agents/:name/search": [EVERYONE, 403],
  "GET /me": [EVERYONE, "silent"],
  "GET /audit": [EVERYONE, "silent"],
  "GET /secrets": [ADMINS_ONLY],
  "PUT /secrets/:name": [ADMINS_ONLY],
  "DELETE /secrets/:name": [ADMINS_ONLY],
  "GET /keys": [ADMINS_ONLY],
  "POST /keys": [ADMINS_ONLY],
  "DELETE /keys/:name": [ADMINS_ONLY],
  "POST /sign-in-links": [EVERYONE, "silent"],
  "GET /openapi.json": [EVERYONE, "silent"],
};

const [OWN, OTHER] = AGENTS;

/** Each level as a key and as a JWT, for one agent and for all. Then those whose roles only look like levels. */
async function everyKindOfCaller() {
  const { auth, token } = await issuer();
  const access = Object.fromEntries(
    EVERYONE.flatMap((level) => [
      [`all-${level}`, level],
      [`own-${level}`, { access: level, agents: [OWN] }],
    ]),
  );
  const world = await twoAgents({ auth: { ...auth, access }, studio: { enabled: true } });
  const callers = [];
  for (const level of EVERYONE)
    callers.push(
      { who: "a narrowed key", level, isNarrowed: true, token: (await world.as(level, [OWN])).token },
      { who: "a narrowed JWT", level, isNarrowed: true, token: await token({ roles: [`own-${level}`] }) },
      { who: "a key", level, token: (await world.as(level)).token },
      { who: "a JWT", level, token: await token({ roles: [`all-${level}`] }) },
    );
  const { key } = await world.client.keys.create({ name: "released", roles: EVERYONE });
  callers.push(
    { who: "a key with roles", token: key },
    { who: "a JWT with roles", token: await token({ roles: [...EVERYONE, "admin", "constructor"] }) },
    { who: "the admin token", level: "admin", token: world.gateway.env.SWARMLORD_TOKEN },
  );
  return { world, callers };
}

test("every route is listed", async () => {
  expect((await routesOf(await twoAgents())).sort()).toEqual(Object.keys(ROUTES).sort());
});

test("every route, at every level, for the caller's own agent and for another", async () => {
  const { world, callers } = await everyKindOfCaller();
  const wrong = [];
  for (const [line, [levels, forAnother]] of Object.entries(ROUTES))
    for (const agent of AGENTS) {
      let request = await requestFor(world, line, agent);
      for (const { who, level, isNarrowed, token } of callers) {
        const { status, text } = await world.send(token, line, request);
        const isOutside = isNarrowed && agent === OTHER && forAnother !== "silent";
        const expected = level !== "admin" && !levels.includes(level) ? 403 : isOutside ? forAnother : "done";
        const got = status < 300 ? "done" : status;
        const namesOther = isNarrowed && !(agent === OTHER && status === 403) && text.includes(OTHER);
        if (got !== expected || namesOther)
          wrong.push(`${line} for ${agent} by ${who} (${level}): ${status} ${text.slice(0, 200)}`);
        if (got === "done" && !line.startsWith("GET")) request = await requestFor(world, line, agent);
      }
    }
  expect(wrong).toEqual([]);
}, 400_000);

test("another agent's object is answered just like one that does not exist", async () => {
  const world = await twoAgents();
  const { token } = await world.as("support", [OWN]);
  for (const [line, [levels, forAnother]] of Object.entries(ROUTES)) {
    if (forAnother === "silent" || !levels.includes("support") || !line.includes(":")) continue;
    const { path, body } = await requestFor(world, line, OTHER);
    const real = path.split("/")[2];
    const theirs = await world.send(token, line, { path, body });
    const missing = await world.send(token, line, { path: path.replace(real, "nothing"), body });
    expect({ ...theirs, text: theirs.text.replace(real, "nothing") }, line).toEqual(missing);
  }
});

test("the OpenAPI document says what each route needs", async () => {
  const world = await twoAgents();
  const { paths } = JSON.parse(
    (await world.send((await world.as("viewer")).token, "GET /openapi.json", {})).text,
  );
  for (const [line, [levels]] of Object.entries(ROUTES)) {
    const [method, path] = line.replace(/:(\w+)/g, "{$1}").split(" ");
    expect(paths[`/api${path}`][method.toLowerCase()]["x-access"], line).toBe(levels[0] ?? "admin");
  }
});
