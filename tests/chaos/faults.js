import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const BOUNDARIES = [
  "after the store",
  "after the ack",
  "during a model call",
  "during a tool",
  "before a send",
  "after a send",
];

/** The database may be down meanwhile, so a check that throws has not passed yet. */
export async function until(check) {
  while (
    !(await Promise.resolve()
      .then(check)
      .catch(() => false))
  )
    await sleep(50);
}

/** Each fault resolves once it has been injected. Traffic flows all the while. */
export const FAULTS = {
  ...Object.fromEntries(
    BOUNDARIES.map((boundary) => [`kill -9 ${boundary}`, ({ node }) => node.at(boundary, () => node.kill())]),
  ),

  async "kill -9 at random"({ node, random }) {
    await sleep(random.below(1000));
    await node.kill();
  },

  async "SIGSTOP until its leases have moved"({ node, sql }) {
    await node.at("during a model call", () => node.child.kill("SIGSTOP"));
    const { url, id } = node;
    node.url = undefined;
    await until(async () => (await sql`select from swarmlord.leases where node_id = ${id}`).count === 0);
    // Long enough for the others to finish what it had begun.
    await sleep(1500);
    node.child.kill("SIGCONT");
    node.url = url;
  },

  async "Postgres crash and restart"({ home, sql }) {
    const lockFile = () => Number.parseInt(readFileSync(join(home, "postgres/postmaster.pid"), "utf8"), 10);
    const pid = lockFile();
    process.kill(pid, "SIGQUIT");
    await until(async () => lockFile() !== pid && (await sql`select 1`));
  },

  async "dropped database connections"({ nodes, random }) {
    for (const node of nodes) {
      await sleep(random.below(500));
      node.dropConnections();
    }
  },

  async "silent failover"({ nodes, lastFault, timeUntilWorkGoesOn }) {
    lastFault.at = Date.now();
    for (const node of nodes) node.silenceConnections();
    await timeUntilWorkGoesOn();
  },

  /** As after a failover to a standby. Connections that were opened meanwhile stay read-only when it ends. */
  async "read-only spell"({ nodes, sql, lastFault, timeUntilWorkGoesOn }) {
    const setReadOnly = (value) =>
      sql.begin("read write", (tx) =>
        tx.unsafe(`alter database postgres set default_transaction_read_only = ${value}`),
      );
    await setReadOnly("on");
    for (const node of nodes) node.dropConnections();
    for (const { url } of nodes)
      await until(async () => (await (await fetch(`${url}/health`)).text()).includes("read-only"));
    await sleep(3000);
    await setReadOnly("off");
    lastFault.at = Date.now();
    await timeUntilWorkGoesOn();
  },

  async "a clock an hour ahead"({ node, timeUntilWorkGoesOn }) {
    node.toggleClock();
    await sleep(4000);
    node.toggleClock();
    await timeUntilWorkGoesOn();
  },

  async "rolling restart"({ nodes }) {
    for (const node of nodes) {
      await node.kill("SIGTERM");
      await until(() => node.url);
    }
  },

  /** It lasts until the people who wait have been told of the delay, and a node has died in the middle. */
  async "model outage"({ node, world, sql }) {
    const before = world.delayNotices();
    world.isModelDown = true;
    await until(async () => (await sql`select from swarmlord.model_waits`).count > 1);
    await node.kill();
    await until(() => world.delayNotices() > before);
    world.isModelDown = false;
  },

  /** Two operators retry the incident at once, while a third retries its members by hand. */
  async "revoked token"({ nodes, world, clientOf }) {
    const incidents = async () =>
      (await clientOf(nodes[0]).incidents.list({ secret: "SLACK_BOT_TOKEN" })).filter(
        ({ errorClass }) => errorClass === "credentials",
      );
    const { refusals } = world.simulators.slack;
    refusals.set("chat.postMessage", "token_revoked");
    await until(async () => (await incidents())[0].failed >= 5);
    refusals.clear();
    await until(async () => {
      const [incident] = await incidents();
      if (!incident) return true;
      const failed = await clientOf(nodes[2]).deliveries.list({ status: "failed", agent: "slack", limit: 3 });
      await Promise.allSettled([
        ...nodes.slice(0, 2).map((node) => clientOf(node).incidents.retry(incident.id)),
        ...failed
          .filter(({ source }) => source === "reply")
          .map(({ id }) => clientOf(nodes[2]).deliveries.retry(id)),
      ]);
      return sleep(500, false);
    });
  },

  "deploy during runs": ({ deploy }) => deploy(),
};
