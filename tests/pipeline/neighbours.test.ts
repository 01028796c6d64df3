// Whatever one agent does, another on the same node is still answered.

import { expect, test } from "vitest";
import { Room } from "../../src/platform/queue/room.js";
import {
  calling,
  database,
  heldTurn,
  secondNode,
  slackBot,
  start,
  texts,
  until,
} from "../support/gateway.js";
import { servedGateways } from "../support/processes.js";

const toolFile = (body) => ({
  "tools/lookup.ts": `
    import { defineTool } from "swarmlord-gateway";
    import { z } from "zod";
    export default defineTool({ description: "Looks.", input: z.object({}), repeatable: true, async run() { ${body} } });`,
});

/** The Slack agent "bot", and beside it "busy", whose model answers only once it is released. */
async function beside(config = {}, options = {}) {
  const bot = await slackBot({}, options);
  const { gateway, model } = bot;
  await gateway.client.deploy({
    "swarmlord.jsonc": Buffer.from(JSON.stringify({ name: "busy", ...config })),
  });
  const hung = [];
  let release = () => {};
  const released = new Promise((resolve) => (release = () => resolve("at last")));
  model.otherwise = ({ prompt }) => (prompt.includes("hang") ? hung.push(prompt) && released : "ok");
  const flood = async (count) => {
    for (let n = 0; n < count; n++) await gateway.client.runs.start("busy", `hang ${n}`);
  };
  return { ...bot, hung, flood, release };
}

test("one agent may fill the room, and each other still gets a share of it", () => {
  const room = new Room(200);
  const fill = (agent) => {
    const free = room.freeFor(agent);
    room.use(agent, free);
    return free;
  };
  expect(["a", "b", "c", "d", "e", "a"].map(fill)).toEqual([200, 100, 67, 33, 10, 0]);
  for (const agent of ["b", "c", "d", "e"]) room.use(agent, -room.usedBy(agent));
  room.use("a", -1);
  expect(room.freeFor("a")).toBe(1);
});

test.each([
  ["at once", {}],
  ["through a job", { debounce: "50ms" }],
])(
  "an event that starts %s is answered while another agent's work hangs in every place",
  async (_, config) => {
    const { gateway, slack, hung, flood, release } = await beside(
      {},
      { env: { SWARMLORD_CONCURRENCY: "4" } },
    );
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, ...config });
    await flood(80);
    await until(() => hung.length === 4);
    await gateway.send("hello");
    await until(() => slack.sent.length === 1);
    expect(hung).toHaveLength(4);

    release();
    await gateway.settle();
    expect(new Set(hung).size).toBe(80);
    expect(hung).toHaveLength(80);
    expect(await database(gateway)`select from swarmlord.waiting_lanes`).toHaveLength(0);
  },
);

test.each([
  ["a backlog that is resumed", true],
  ["a flood that has no room", false],
])("another agent's timer is fetched before the older jobs of %s", async (_, isPaused) => {
  const { gateway, hung, flood, release } = await beside({}, { env: { SWARMLORD_CONCURRENCY: "4" } });
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, debounce: "1h" });
  const sql = database(gateway);
  if (isPaused) {
    await gateway.client.agents.pause("busy");
    await flood(80);
  }
  // No job can be fetched until `go` has a row, and from then on each fetch is noted.
  await sql.unsafe(`
    create table go ();
    create table fetched (key text, round xid8);
    create function hold() returns trigger language plpgsql as $$ begin
      if not exists (select from go) then return null; end if;
      insert into fetched values (new.payload->>'key', pg_current_xact_id());
      return new;
    end $$;
    create trigger hold before update of locked_by on swarmlord_jobs._private_jobs
      for each row when (new.locked_by is not null) execute function hold()`);
  await (isPaused ? gateway.client.agents.resume("busy") : flood(80));
  await gateway.send("hello");
  const [{ key }] = await sql`select conversation_id as key from swarmlord.runs where agent = 'bot'`;
  const makeDue = () =>
    sql`update swarmlord_jobs._private_jobs set run_at = now() where payload->>'key' = ${key}`;
  await until(async () => (await makeDue()).count > 0);
  // The lock keeps a fetch from seeing `go` change halfway through.
  await sql.unsafe("lock swarmlord_jobs._private_jobs; insert into go default values");

  release();
  await until(() => hung.length === 80);
  const first = await sql`select key from fetched where round = (select min(round) from fetched)`;
  expect(first).toHaveLength(32);
  expect(first).toContainEqual({ key });
});

test("lanes that wait for room on one node are taken by a node that joins", async () => {
  const { gateway, hung, flood, release } = await beside({}, { env: { SWARMLORD_CONCURRENCY: "2" } });
  await flood(6);
  await until(async () => (await database(gateway)`select from swarmlord.waiting_lanes`).count === 4);
  await secondNode(gateway);
  await until(() => hung.length === 4);
  expect(hung.map((prompt) => prompt.at(-1)).sort()).toEqual(["0", "1", "2", "3"]);
  release();
  await gateway.settle();
  expect(hung).toHaveLength(6);
});

test("after crashes, a run does not wait behind all of another agent's runs that were cut off", async () => {
  const { gateway, model, slack, hung, flood, release } = await beside();
  await flood(30);
  await until(() => hung.length === 30);
  const held = heldTurn();
  model.script(held.turn);
  await gateway.send("hello");
  await held.reached;
  await gateway.shutDown();
  await database(gateway)`update swarmlord.runs set nodes_lost = 2`;
  await gateway.restart();
  await until(() => slack.sent.length === 1);
  expect(hung.length).toBeLessThan(30 + 4);
  release();
});

test("a paused agent's full backlog refuses only its own events", async () => {
  const { gateway, flood } = await beside({}, { config: { limits: { backlog: 3 } } });
  await gateway.client.agents.pause("busy");
  await flood(3);
  await expect(flood(1)).rejects.toThrow("limit of 3 waiting events");
  expect((await gateway.send("hello")).status).toBe(200);
});

test("a flood that waits for its rate limit's lock leaves connections for others, and is counted exactly", async () => {
  const rateLimit = { scope: "agent", limits: [{ type: "count", window: "hour", limit: 5 }] };
  const { gateway, slack } = await beside({ rateLimit });
  const sql = database(gateway);
  let flood = [];
  await database(gateway).begin(async (tx) => {
    await tx`lock swarmlord.rate_marks`;
    flood = Array.from({ length: 60 }, () =>
      gateway.client.runs.start("busy", "hi").then(
        () => 200,
        ({ status }) => status,
      ),
    );
    await until(
      async () =>
        (
          await sql`select from pg_locks where not granted and pid in (select pid from pg_stat_activity where datname = current_database())`
        ).count >= 3,
    );
    await gateway.send("hello");
    await until(() => slack.sent.length === 1);
  });
  const statuses = await Promise.all(flood);
  expect([200, 429].map((status) => statuses.filter((each) => each === status).length)).toEqual([5, 55]);
});

test.each([
  ["a promise that nobody awaits", `void fetch("http://127.0.0.1:1/")`, "fetch failed"],
  ["a timer that throws", `setTimeout(() => { throw new Error("late") })`, "late"],
  [
    "a value that cannot be made text",
    "setTimeout(() => { throw Object.create(null) })",
    "a value that cannot be shown",
  ],
])("%s in a tool is logged with the tool's name, and the node lives on", async (_, careless, error) => {
  const { nodes, launch } = servedGateways();
  const gateway = await start({ launch });
  await gateway.deploy(
    { name: "bot", trigger: { provider: "slack" } },
    toolFile(`${careless}; return "found";`),
  );
  gateway.model.script(calling("lookup"), "one", "two");
  expect(texts(await gateway.say("first"))).toEqual(["one"]);
  await nodes[0].waitFor(new RegExp(`"agent":"bot".*The tool lookup left an error unhandled: ${error}`));
  expect(texts(await gateway.say("second"))).toEqual(["two"]);
});

test("a run that takes a step and then ends its node, each time, fails after five", async () => {
  const { nodes, launch } = servedGateways();
  const gateway = await start({ launch, config: { timing: { nodeTimeout: "600ms" } } });
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" } });
  let turns = 0;
  gateway.model.otherwise = () =>
    turns++ % 2 === 0
      ? calling("read", { path: `file ${turns}` })
      : nodes
          .at(-1)
          .stop("SIGKILL")
          .then(() => "lost");
  await gateway.client.agents.pause("bot");
  await gateway.send("poison");
  await gateway.client.agents.resume("bot").catch(() => {});
  for (let crash = 0; crash < 5; crash++) {
    await nodes.at(-1).exited;
    await gateway.restart();
  }
  await gateway.settle();
  expect([turns, (await gateway.client.runs.list())[0].error]).toEqual([
    10,
    expect.stringContaining("cut off 5 times"),
  ]);
});
