import { expect, test } from "vitest";
import { createGateway } from "../../../src/index.js";
import { start } from "../../support/gateway.js";
import { HOSTS, host } from "../../support/hosts.js";

test("a gateway that is mounted elsewhere than its basePath says so", async () => {
  const hosted = await host((gateway) => HOSTS["a Hono route"](gateway, "/bot"));
  await start({ launch: hosted.launch });
  expect(await (await fetch(`${hosted.origin}/bot/health`)).text()).toContain('basePath is \\"/gateway\\"');
});

test("an option that does not exist is told, and a listen that is text opens no port", async () => {
  const hosted = await host(HOSTS["Express's use"]);
  await start({ launch: hosted.launch, publicUrl: "https://app.example.com" });
  expect(hosted.lines).toEqual([expect.stringContaining('no option "publicUrl"')]);
  await expect(createGateway({ listen: "false", env: {} })).rejects.toThrow("listen is true or false");
});

test("a test cannot wait for a tick on a clock that its own launcher does not have", async () => {
  const gateway = await start({ launch: (await host(HOSTS["Express's use"])).launch });
  await gateway.deploy({ name: "bot", schedule: { cron: "0 9 29 2 *" } });
  await expect(gateway.setClock("2200-01-01")).rejects.toThrow("has the real time");
});
