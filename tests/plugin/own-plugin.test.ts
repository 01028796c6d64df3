import { createHmac } from "node:crypto";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { start } from "../support/gateway.js";
import { folder, spawnNode } from "../support/processes.js";

test("the plugin in docs/plugins.md works from a project outside the repository", async () => {
  const [, source] = readFileSync("docs/plugins.md", "utf8").match(/```js\n([\s\S]*?)```/);
  const main = `import { createGateway } from "swarmlord-gateway"; import { pager } from "./pager.mjs";
    console.log("Listening on", (await createGateway({ plugins: [pager] })).url);`;
  const project = folder({ "pager.mjs": source, "main.mjs": main });
  mkdirSync(join(project, "node_modules"));
  symlinkSync(resolve("."), join(project, "node_modules/swarmlord-gateway"));
  symlinkSync(resolve("node_modules/zod"), join(project, "node_modules/zod"));

  const gateway = await start();
  const { simulator: receiver } = gateway.provider("webhook");
  const launch = async ({ env }) => {
    const node = spawnNode(
      ["main.mjs"],
      { ...env, PAGER_SECRET: "pager-secret", PAGER_API_URL: receiver.url },
      project,
    );
    return { url: await node.address(), stop: node.stop };
  };
  await gateway.restart(launch);
  gateway.model.script("On it.");
  const { webhookUrl } = await gateway.client.deploy({
    "swarmlord.jsonc": '{"name": "oncall", "trigger": {"provider": "pager"}}',
  });
  const body = JSON.stringify({ id: "1", room: "ops", from: "sam", text: "disk full" });
  const headers = { "x-signature": createHmac("sha256", "pager-secret").update(body).digest("hex") };
  for (let n = 0; n < 2; n++) await fetch(webhookUrl, { method: "POST", headers, body });
  await gateway.settle();
  expect(receiver.requests.map((request) => JSON.parse(request.body))).toEqual([
    { room: "ops", text: "On it." },
  ]);
});
