import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { lazyImport } from "../../src/plugin/index.js";
import { database, heldTurn, start, texts, until } from "../support/gateway.js";
import { servedGateways } from "../support/processes.js";
import { testNeeding } from "../support/programs.js";

test("a load that failed is tried again, and one that worked is not", async () => {
  let tries = 0;
  const load = lazyImport(async () => (++tries === 1 ? Promise.reject(new Error("Not now.")) : "the module"));
  await expect(load()).rejects.toMatchObject({
    failure: "unavailable",
    message: expect.stringContaining("Not now."),
  });
  expect([await load(), await load(), tries]).toEqual(["the module", "the module", 2]);
});

const testWithLimits = testNeeding("prlimit", spawnSync("prlimit", ["--version"]).status === 0);

/** A served node with an agent that posts to Slack, and has loaded nothing for that yet. */
async function freshNode() {
  const { nodes, launch } = servedGateways();
  const gateway = await start({ launch });
  const outputs = [{ provider: "slack", action: "message", config: { channel: "C0GENERAL" } }];
  await gateway.deploy({ name: "bot", outputs });
  const { pid } = nodes[0].child;
  const limitTo = (count) => spawnSync("prlimit", [`--pid=${pid}`, `--nofile=${count}:`]);
  /** Sockets that are open still work, but no file can be opened. */
  const withoutDescriptors = async (act, complaint) => {
    limitTo(3);
    await act();
    await nodes[0].waitFor(complaint);
    limitTo(1024);
    await gateway.settle();
    return texts(gateway.provider("slack").simulator.sent);
  };
  return { gateway, withoutDescriptors };
}

testWithLimits("a node's first run gets through a spell without file descriptors", async () => {
  const { gateway, withoutDescriptors } = await freshNode();
  gateway.model.script("ok");
  await gateway.client.agents.pause("bot");
  await gateway.client.runs.start("bot", "hello");
  const sql = database(gateway);
  await until(async () => (await sql`select from swarmlord.leases`).count === 0);
  const resume = () => sql`
    with resumed as (update swarmlord.agents set paused = false)
    select swarmlord_jobs.add_job('conversation', json_build_object('key', id)) from swarmlord.conversations`;
  expect(await withoutDescriptors(resume, /EMFILE/)).toEqual(["ok"]);
});

testWithLimits("so does its first send to Slack", async () => {
  const { gateway, withoutDescriptors } = await freshNode();
  const held = heldTurn();
  gateway.model.script(held.turn);
  await gateway.client.runs.start("bot", "hello");
  await held.reached;
  expect(
    await withoutDescriptors(() => held.release("ok"), /"retrying".*could not be loaded: .*EMFILE/),
  ).toEqual(["ok"]);
});
