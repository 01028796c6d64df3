// These check what becomes of an input, in a gateway that would die of it otherwise. bench/hostile.js times them.

import { expect, test } from "vitest";
import { botOn, lastRun, postJson, start, texts } from "../support/gateway.js";
import { servedGateways } from "../support/processes.js";

const MB = 1024 * 1024;
const listOf = (length, item) => Array.from({ length }, (_, index) => item(index));

test("a body that would fill 512 MB of heap is refused by its limit's name, and a push of that size is answered", async () => {
  const { nodes, launch } = servedGateways();
  const { gateway, take } = await botOn(
    "github",
    {},
    { launch, env: { NODE_OPTIONS: "--max-old-space-size=512" } },
  );
  const post = (body, type = "application/json") =>
    take({ headers: { "content-type": type, "x-github-event": "push" }, body });

  for (const [body, status, limit, type] of [
    ["[".repeat(24 * MB), 400, "100 levels"],
    ['{"a":'.repeat(MB), 400, "100 levels"],
    [`[${"{},".repeat(8 * MB)}0]`, 413, "500000 objects and lists"],
    [`[${"0,".repeat(12 * MB)}0]`, 413, "2000000 values"],
    [`{${listOf(200_000, (key) => `"k${key}":0`)}}`, 413, "100000 different keys"],
    ["a=1&".repeat(MB), 413, "10000 fields", "application/x-www-form-urlencoded"],
  ]) {
    const refusal = await post(body, type);
    expect([refusal.status, await refusal.text()]).toEqual([
      status,
      expect.stringContaining(`limit of ${limit}`),
    ]);
  }

  const commits = listOf(2048, (id) => ({
    id,
    message: '"[[[',
    added: listOf(440, (n) => `src/api/${id}/model${n}.ts`),
  }));
  const push = JSON.stringify({ ref: "refs/heads/main", commits });
  expect(push.length).toBeGreaterThan(22 * MB);
  expect((await post(push)).status).toBe(200);
  expect(await lastRun(gateway)).toMatchObject({ status: "completed", error: null });
  expect(nodes[0].child.exitCode).toBeNull();
}, 180_000);

test("long runs of one character in an answer are delivered, and do not hide the marker of silence", async () => {
  const { gateway, model } = await botOn("slack");
  for (const filler of [" ", ".", "`", "*"]) {
    model.script(`first${filler.repeat(100_000)}last`, `Nothing to add.\nNO_REPLY${filler.repeat(100_000)}`);
    expect(texts(await gateway.say("one")).join("")).toMatch(/^first.*last/s);
    expect(await gateway.say("two")).toEqual([]);
  }
});

test("a stranger's message, a config and YAML each have a limit on what they hold", async () => {
  const gateway = await start({ config: { studio: { enabled: true } } });
  await gateway.deploy({ name: "open", visibility: "public", roar: {} });
  for (const [path, limit] of [
    ["/agents/open", 100_000],
    ["/roar/message", 50_000],
  ])
    expect(await (await postJson(gateway.url + path, Array(200_000).fill(0))).text()).toContain(
      `limit of ${limit} values`,
    );

  const deploy = (text) => gateway.client.deploy({ "swarmlord.jsonc": text });
  await expect(deploy(`\n${"[".repeat(100_000)}`)).rejects.toThrow(/jsonc:2: .*limit of 200 levels/);
  await expect(deploy(`[${"0,".repeat(100_000)}]`)).rejects.toThrow("limit of 20000 values");
  await expect(deploy(" ".repeat(3 * MB))).rejects.toThrow("limit of 2 MB");
  await expect(deploy(`{"name":"a",${listOf(60, (n) => `"k${n}":0`)}}`)).rejects.toThrow("10 more problems");

  const headers = {
    "content-type": "application/yaml",
    authorization: `Bearer ${gateway.env.SWARMLORD_TOKEN}`,
  };
  const yaml = `a: &a ${"x".repeat(200_000)}\nb: [${"*a,".repeat(90)}]`;
  expect(await (await postJson(`${gateway.url}/api/config`, yaml, headers)).text()).toContain(
    "limit of 10 MB",
  );
});
