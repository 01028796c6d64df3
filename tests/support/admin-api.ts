// A gateway with two agents, and for each route of the admin API a request that an admin's would succeed with.

import { turnsOf } from "../../src/fixtures/observe.js";
import { createClient } from "../../src/index.js";
import { bearer, calling, database, serving, start } from "./gateway.js";

export const AGENTS = ["desk", "vault"];

export async function twoAgents(config = {}) {
  const gateway = await start({ config });
  const { client, model } = gateway;
  const sql = database(gateway);
  model.otherwise = "ok";
  const receiver = { status: 200 };
  const url = await serving(async () => new Response(null, { status: receiver.status }));
  let count = 0;
  const configOf = (name, changes = {}) => ({
    name,
    // Each has a model of its own, so that their failures are separate incidents.
    model: `ollama/${name}`,
    trigger: { provider: "webhook" },
    permission: { bash: "ask" },
    outputs: [{ provider: "webhook", action: "post", config: { url } }],
    stores: { handbook: { source: "directory", path: "handbook" } },
    ...changes,
  });
  const filesOf = (name, changes?) => ({
    "swarmlord.jsonc": JSON.stringify(configOf(name, changes)),
    "handbook/leave.md": "# Leave\nThere are 25 days.",
  });
  const deploy = (name, changes?) => client.deploy(filesOf(name, changes));
  const run = async (agent, turn: unknown = "ok", options = {}) => {
    model.script(turn);
    const { id } = await client.runs.start(agent, `a question for ${agent}`, options);
    await gateway.settle();
    return client.runs.get(id);
  };
  for (const agent of AGENTS) await deploy(agent);
  await gateway.settle();
  return {
    gateway,
    client,
    sql,
    receiver,
    configOf,
    filesOf,
    deploy,
    run,
    unique: (word) => `${word}_${++count}`,
    failedRun: (agent) => run(agent, { status: 401, error: `The key of ${agent} is refused` }),
    waitingRun: (agent) => run(agent, calling("bash", { command: "echo hi" })),
    async failedDelivery(agent) {
      receiver.status = 400;
      const { deliveries } = await run(agent);
      receiver.status = 200;
      return deliveries[0];
    },
    async alert(agent, key = "disk") {
      await sql`
        insert into swarmlord.alerts (agent, key, version, status, streak, since, message, muted_until)
        values (${agent}, ${key}, 1, 'firing', 1, now(), 'full', now() + interval '1 hour') on conflict do nothing`;
      return { agent, key };
    },
    /** A client whose key has this access. */
    async as(access, agents?: string[], name = `${access}-${++count}`) {
      const { key } = await client.keys.create({ name, access, agents });
      return Object.assign(createClient({ url: gateway.url, token: key }), { token: key });
    },
    /** Resolves with the status and the text of the answer. */
    async send(token: string, line: string, { path, body }: Request) {
      const [method, pattern] = line.split(" ");
      const response = await fetch(`${gateway.url}/api${path ?? pattern}`, {
        method,
        headers: bearer(token),
        body: body && JSON.stringify(body),
      });
      return { status: response.status, text: await response.text() };
    },
  };
}

export type World = Awaited<ReturnType<typeof twoAgents>>;
type Request = { path?: string; body?: object };

/** The routes that the gateway really has, as "GET /agents/:name". */
export async function routesOf({ gateway, send }: World) {
  const { paths } = JSON.parse((await send(gateway.env.SWARMLORD_TOKEN, "GET /openapi.json", {})).text);
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map(
      (method) => `${method.toUpperCase()} ${path.slice("/api".length).replace(/\{(\w+)\}/g, ":$1")}`,
    ),
  );
}

const inBase64 = (files) =>
  Object.fromEntries(Object.entries(files).map(([path, text]) => [path, btoa(text as string)]));

async function incidentOf(world: World, agent) {
  await world.failedRun(agent);
  return (await world.client.incidents.list({ agent })).find(({ kind }) => kind === "model").id;
}

/** What an `:id` stands for, by the start of its path. */
const IDS: Record<string, (world: World, agent: string) => Promise<string>> = {
  events: async (world, agent) => (await world.failedRun(agent)).eventId,
  runs: async (world, agent) => (await world.run(agent)).id,
  deliveries: async (world, agent) => (await world.failedDelivery(agent)).id,
  approvals: async (world, agent) => (await world.waitingRun(agent)).approvals[0].id,
  incidents: incidentOf,
};

const edited = (world: World, agent) => world.configOf(agent, { instruction: world.unique("Be brief") });

function editedFiles(world: World, agent: string): Request {
  return { body: { files: inBase64(world.filesOf(agent, edited(world, agent))) } };
}

/** The routes that need a body, or more than an agent's name or an id from `IDS`. */
const SPECIAL: Record<string, (world: World, agent: string) => Request | Promise<Request>> = {
  "POST /agents": editedFiles,
  "POST /deploy-previews": editedFiles,
  async "POST /agents/:name/rollback"(world, agent) {
    await world.deploy(agent, edited(world, agent));
    return {};
  },
  async "POST /agents/:name/resume"({ client }, agent) {
    await client.agents.pause(agent);
    return {};
  },
  async "POST /agents/:name/trigger"(world, agent) {
    await world.deploy(agent, { trigger: undefined, schedule: { cron: "0 0 1 1 *", enabled: false } });
    return {};
  },
  "GET /agents/:name/revisions/:number/files": (_, agent) => ({ path: `/agents/${agent}/revisions/1/files` }),
  "PUT /agents/:name/state/:key": ({ unique }, agent) => ({
    path: `/agents/${agent}/state/motto`,
    body: { value: unique("a private motto") },
  }),
  "POST /config": (world, agent) => ({ body: { agents: { [agent]: edited(world, agent) } } }),
  "POST /agents/:name/config/check": () => ({ body: { text: "{}" } }),
  "PUT /agents/:name/config": (world, agent) => ({ body: { text: JSON.stringify(edited(world, agent)) } }),
  "POST /agents/:name/rehearse": () => ({ body: { body: "a private message" } }),
  "POST /agents/:name/play": () => ({ body: { text: "a private message", conversation: "one" } }),
  "POST /agents/:name/search": () => ({ body: { query: "leave" } }),
  async "POST /events/:id/run"(world, agent) {
    return { path: `/events/${(await world.run(agent)).eventId}/run` };
  },
  async "POST /forget"(world, agent) {
    await world.run(agent, "ok", { sender: "a private customer" });
    return { body: { sender: "a private customer" } };
  },
  "POST /runs": (_, agent) => ({ body: { agent, text: "a private message", sender: "a private caller" } }),
  async "POST /runs/:id/cancel"(world, agent) {
    return { path: `/runs/${(await world.waitingRun(agent)).id}/cancel` };
  },
  async "POST /tasks/:id/toolCalls/:callId/cancel"(world, agent) {
    const run = await world.waitingRun(agent);
    return { path: `/tasks/${run.id}/toolCalls/${turnsOf(run)[0].calls[0].id}/cancel` };
  },
  "POST /alerts/mute": async (world, agent) => ({ body: await world.alert(agent, world.unique("disk")) }),
  "POST /alerts/unmute": async (world, agent) => ({ body: await world.alert(agent, world.unique("disk")) }),
  async "DELETE /opt-outs/:id"({ sql, unique }) {
    const lane = unique("private-lane");
    await sql`insert into swarmlord.mutes (lane, provider, destination) values (${lane}, 'twilio', 'a private number')`;
    return { path: `/opt-outs/${lane}` };
  },
  "POST /providers/:name/guide": () => ({ path: "/providers/slack/guide" }),
  "GET /providers/:name/addresses": () => ({ path: "/providers/slack/addresses" }),
  "POST /providers/:name/connect": ({ gateway: { env } }) => ({
    path: "/providers/slack/connect",
    body: {
      secrets: { SLACK_BOT_TOKEN: env.SLACK_BOT_TOKEN, SLACK_SIGNING_SECRET: env.SLACK_SIGNING_SECRET },
    },
  }),
  "POST /providers/:name/assign": (_, agent) => ({
    path: "/providers/slack/assign",
    body: { agent, address: `C0${agent.toUpperCase()}` },
  }),
  "PUT /secrets/:name": ({ unique }) => ({
    path: "/secrets/CRM_TOKEN",
    body: { value: unique("a private value") },
  }),
  async "DELETE /secrets/:name"({ client }) {
    await client.secrets.put("OLD_TOKEN", "an old private value");
    return { path: "/secrets/OLD_TOKEN" };
  },
  "POST /keys": ({ unique }) => ({ body: { name: unique("partner") } }),
  async "DELETE /keys/:name"({ client, unique }) {
    return { path: `/keys/${(await client.keys.create({ name: unique("partner") })).id}` };
  },
};

/** Puts the agent in order, and makes whatever the route is to act on. */
export async function requestFor(world: World, line: string, agent: string): Promise<Request> {
  await world.deploy(agent);
  if ((await world.client.agents.get(agent)).status === "paused") await world.client.agents.resume(agent);
  await world.gateway.settle();
  const [, pattern] = line.split(" ");
  const { path, body } = (await SPECIAL[line]?.(world, agent)) ?? {};
  const id = !path && pattern.includes(":id") && (await IDS[pattern.split("/")[1]](world, agent));
  await world.gateway.settle();
  return { path: path ?? pattern.replace(":name", agent).replace(":id", id), body };
}
