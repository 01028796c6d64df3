import postgres from "postgres";
import { expect, onTestFinished, test } from "vitest";
import { setDueTime } from "../../src/platform/queue/due-times.js";
import { unlockStaleJobs } from "../../src/platform/queue/jobs.js";
import { calling, database, heldTurn, lastRun, slackBot, texts, until } from "../support/gateway.js";
import { servedGateways } from "../support/processes.js";

async function servedBot(timing = {}) {
  const { nodes, launch } = servedGateways();
  const bot = await slackBot(
    { promptTemplate: "{{event.text}}" },
    { launch, config: { timing: { nodeTimeout: "1500ms", ...timing } } },
  );
  bot.model.otherwise = ({ prompt }) => `re ${prompt.at(-1)}`;
  const restartAfter = async (signal) => {
    await nodes.at(-1).stop(signal);
    await bot.gateway.restart();
  };
  return { ...bot, nodes, launch, restartAfter };
}

test.each(["SIGTERM", "SIGKILL"])(
  "after %s in a model call, it and the message behind it are answered once, in order",
  async (signal) => {
    const { gateway, model, slack, restartAfter } = await servedBot();
    const held = heldTurn();
    model.script(held.turn);
    await gateway.send("A", "thread");
    await gateway.send("B", "thread");
    await held.reached;
    await restartAfter(signal);
    await gateway.settle();
    const destination = `C0GENERAL:${slack.messages[0].ts}`;
    expect(slack.sent).toEqual([
      { destination, text: "re A" },
      { destination, text: "re B" },
    ]);
  },
);

test("a drain lets a run finish and deliver, and exits with 0", async () => {
  const { gateway, model, slack, nodes } = await servedBot({ drain: "1m" });
  const held = heldTurn();
  model.script(held.turn);
  await gateway.send("A");
  await held.reached;
  const exited = nodes[0].stop();
  await nodes[0].waitFor(/Draining/);
  held.release("in time");
  expect(await exited).toBe(0);
  await gateway.restart();
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["in time"]);
  expect(model.calls).toHaveLength(1);
});

test("killed between a tool call and its result, the run resumes with every call paired and nothing repeated", async () => {
  const { gateway, model, slack, faults, restartAfter } = await servedBot();
  faults.push("hang");
  model.script(calling("slack_reply", { text: "from the tool" }));
  await gateway.send("A", "thread");
  await until(() => slack.sent.length === 1);
  await restartAfter("SIGKILL");
  await gateway.say("B", "thread");

  expect(texts(slack.sent)).toEqual(["from the tool", "re B"]);
  expect(model.calls).toHaveLength(3);
  expect(model.calls[2].messages.map(({ role }) => role)).toEqual([
    "system",
    "user",
    "assistant",
    "tool",
    "assistant",
    "user",
  ]);
});

test("a node that was frozen until its work moved sends nothing when it wakes", async () => {
  const { gateway, model, slack, nodes, launch } = await servedBot();
  const held = heldTurn();
  model.script(held.turn);
  await gateway.send("A");
  await held.reached;
  nodes[0].child.kill("SIGSTOP");
  await launch({ env: gateway.env, config: { timing: { heartbeat: "200ms", nodeTimeout: "1500ms" } } });
  await gateway.settle();

  held.release("stale");
  nodes[0].child.kill("SIGCONT");
  await nodes[0].waitFor(/has moved to another node/);
  await gateway.settle();
  expect(texts(slack.sent)).toEqual(["re A"]);
  expect((await lastRun(gateway)).result).toBe("re A");
});

test("a run that kills its node every time ends as failed, and frees its conversation", async () => {
  const { gateway, model, slack, nodes } = await servedBot({ nodeTimeout: "600ms" });
  const poison = async () => {
    const node = nodes.at(-1);
    // A node takes up work before it prints its address, which `restart` waits for.
    await node.address();
    await node.stop("SIGKILL");
    return "too late";
  };
  await gateway.client.agents.pause("bot");
  await gateway.send("A", "thread");
  await gateway.send("B", "thread");
  model.script(...Array(5).fill(poison));
  await gateway.client.agents.resume("bot").catch(() => {});
  for (let crash = 0; crash < 5; crash++) {
    await nodes.at(-1).exited;
    await gateway.restart();
  }
  await gateway.settle();
  expect(texts(slack.sent)).toEqual([expect.stringContaining("Sorry"), "re B"]);
  expect((await gateway.client.runs.list())[1].error).toContain("cut off 5 times");
});

/** Stops in the middle of a statement that took locks, as a frozen process does. Resolves with its backend's pid. */
function stalledOn(gateway, table, application_name) {
  const sql = postgres(gateway.env.DATABASE_URL, { max: 1, connection: { application_name } });
  onTestFinished(() => sql.end({ timeout: 0 }));
  return new Promise((resolve) =>
    sql`select pg_backend_pid() as pid from swarmlord.${sql(table)} for update`
      .cursor(1, ([{ pid }]) => new Promise(() => resolve(pid)))
      .catch(() => {}),
  );
}

test("a node that freezes halfway through a write loses its locks, and other programs keep theirs", async () => {
  const { gateway } = await slackBot();
  await gateway.say("one", "thread");
  const sql = database(gateway);
  const isConnected = async (pid) => (await sql`select from pg_stat_activity where pid = ${pid}`).count === 1;
  const bystander = await stalledOn(gateway, "deliveries", "psql");
  const frozen = await stalledOn(gateway, "conversations", "swarmlord");

  await until(async () => !(await isConnected(frozen)));
  expect(await gateway.say("two", "thread")).toHaveLength(1);
  expect(await isConnected(bystander)).toBe(true);
});

test("a stalled node that ends its old job late does not delete the lane's next one", async () => {
  const { gateway } = await slackBot();
  await gateway.shutDown();
  const sql = database(gateway);
  await setDueTime(sql, { kind: "destination", key: "lane" }, "backoff", 60_000);
  const [old] = await sql`
    update swarmlord_jobs._private_jobs set locked_by = 'stalled', locked_at = now() - interval '1 min'
    where key = 'destination:backoff:lane' returning id`;

  await unlockStaleJobs(sql, 10_000);
  expect(await sql`select from swarmlord_jobs.jobs where id = ${old.id} and locked_at is null`).toHaveLength(
    1,
  );
  await setDueTime(sql, { kind: "destination", key: "lane" }, "backoff", 60_000);
  await sql`delete from swarmlord_jobs._private_jobs where id = ${old.id}`;
  expect(await sql`select from swarmlord_jobs.jobs where key = 'destination:backoff:lane'`).toHaveLength(1);
});
