import { once } from "node:events";
import { request } from "node:http";
import { expect, test } from "vitest";
import { calling, database, lastRun, start, texts, until } from "../support/gateway.js";
import { servedGateways } from "../support/processes.js";

const MB = 1024 * 1024;

/** Posts without a declared length until the gateway answers, and says whether that was before the end. */
async function pour(url: string, megabytes: number) {
  const sending = request(url, { method: "POST", headers: { "content-type": "application/json" } }).on(
    "error",
    () => {},
  );
  const answered = once(sending, "response");
  let isAnswered = false;
  answered.then(() => (isAnswered = true));
  for (let sent = 0; sent < megabytes && !isAnswered; sent++)
    await Promise.race([answered, new Promise((done) => sending.write(Buffer.alloc(MB, 32), done))]);
  const wasEarly = isAnswered;
  sending.end();
  const [{ statusCode }] = await answered;
  sending.destroy();
  return { statusCode, wasEarly };
}

test("each limit holds just below and far above its default, in a gateway with 256 MB of heap", async () => {
  const { nodes, launch } = servedGateways();
  const gateway = await start({ launch, env: { NODE_OPTIONS: "--max-old-space-size=256" } });
  const { model, client } = gateway;
  model.otherwise = "ok";

  for (const [provider, limit] of [
    ["github", 25],
    ["linear", 5],
    ["webhook", 5],
    ["slack", 1],
  ]) {
    await gateway.deploy({ name: provider, trigger: { provider } });
    const { headers, body } = gateway.provider().simulator.message("hi");
    const padded = body.replace("{", `{"padding":"${"x".repeat(limit * MB - body.length - 100)}",`);
    expect((await gateway.post({ headers, body: padded })).status, provider).toBeLessThan(300);
    expect(await pour(gateway.webhookUrl, 2000), provider).toEqual({ statusCode: 413, wasEarly: true });
    await gateway.settle();
    expect((await lastRun(gateway)).status, provider).toBe("completed");
  }
  await gateway.deploy({ name: "open", visibility: "public", roar: {} });
  for (const path of ["/agents/open", "/roar/message"])
    expect(await pour(gateway.url + path, 2000)).toEqual({ statusCode: 413, wasEarly: true });

  await gateway.deploy({
    name: "webhook",
    trigger: { provider: "webhook" },
    promptTemplate: "{{event.text}}",
  });
  const nested = (levels) =>
    gateway.post({
      headers: { "content-type": "application/json" },
      body: "[".repeat(levels) + "]".repeat(levels),
    });
  expect((await nested(100)).status).toBe(200);
  expect(await (await nested(1_000_000)).text()).toContain("limit of 100 levels");
  await gateway.say("x".repeat(200_000));
  expect(model.calls.at(-1).prompt).toHaveLength(200_000);
  await gateway.say("x".repeat(4_000_000));
  expect(model.calls.at(-1).prompt.slice(200_000)).toBe(
    "\n[The prompt was cut at the limit of 200000 characters.]",
  );

  const look = calling("read", { path: "absent" });
  const run = async () => client.runs.wait((await client.runs.start("open", "go")).id);
  model.script(...Array(49).fill(look));
  expect((await run()).status).toBe("completed");
  model.script(...Array(50).fill(look));
  expect((await run()).error).toContain("limit of 50 model turns");

  await gateway.deploy({ name: "slack", trigger: { provider: "slack" } });
  const slack = gateway.provider().simulator;
  const attach = async (megabytes, fill) => {
    const files = [slack.host("big.bin", "application/octet-stream", Buffer.alloc(megabytes * MB, fill))];
    await gateway.post(
      slack.envelope(slack.write({ channel: "D0PERSON", channel_type: "im", subtype: "file_share", files })),
    );
    await gateway.settle();
    return model.calls.at(-1).prompt;
  };
  expect(await attach(24.9, 1)).toContain("It is saved");
  expect(await attach(200, 2)).toContain("limit of 25 MB");
  expect(await attach(24.9, 3)).toContain("It is saved");
  expect(await attach(24.9, 4)).toContain("limit of 50 MB");

  const sql = database(gateway);
  await client.agents.pause("open");
  await sql`insert into swarmlord.runs (id, agent, conversation_id, event_id) select n::text, 'open', n::text, '' from generate_series(1, 99999) n`;
  await client.runs.start("open", "the last that fits");
  await until(() =>
    client.runs.start("open", "one more").then(
      () => false,
      ({ message }) => message.includes("limit of 100000 waiting events"),
    ),
  );
  await sql`delete from swarmlord.runs where finished_at is null`;

  expect(texts(await gateway.say("still here?"))).toEqual(["ok"]);
  expect(nodes[0].child.exitCode).toBeNull();
}, 180_000);
