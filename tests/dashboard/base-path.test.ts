import express from "express";
import { afterAll, beforeAll, expect, test } from "vitest";
import { launchBrowser, openPage } from "../support/browser.js";
import { slackBot } from "../support/gateway.js";
import { HOSTS, host } from "../support/hosts.js";

let browser: Awaited<ReturnType<typeof launchBrowser>>;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

const behindProxy = (gateway, path) => express().use(`/outer${path}`, gateway.handler);

test.each([
  ["Hono", HOSTS["Hono's mount"], "", "/gateway"],
  ["Express", HOSTS["Express's use"], "", "/gateway/"],
  ["a proxy that adds a path", behindProxy, "/outer", "/outer/gateway/"],
])(
  "under a base path in %s, someone signs in, makes a change and signs out",
  async (_, app, outer, opened) => {
    const { launch, origin } = await host(app, { publicUrl: (own) => own + outer });
    const root = `${outer}/gateway`;
    const { gateway } = await slackBot(
      {},
      { launch: async (options) => ({ ...(await launch(options)), url: origin + root }) },
    );
    await gateway.say("hi");
    const { page, go, follow, press, fill, see } = await openPage(browser, origin + opened);
    const asked = new Set<string>();
    page.on("request", (request) => asked.add(new URL(request.url()).pathname));
    await fill("Key or admin token", gateway.env.SWARMLORD_TOKEN);
    await press("Sign in");
    await go("Agents");
    await follow("bot");
    await see(`${origin}${root}/webhook/`);
    await press("Pause");
    await page.getByRole("button", { name: "Resume" }).waitFor();
    await page.reload();
    await see("Revisions");
    await page.waitForFunction(() => document.querySelector(".brand img").naturalWidth > 0);
    expect(await page.context().cookies()).toMatchObject([{ path: root }]);
    expect(await page.evaluate(() => localStorage.getItem("theme"))).toBeNull();

    await press("Sign out");
    await see("Key or admin token");
    expect(await page.context().cookies()).toEqual([]);
    await page.goto(await gateway.client.signInLink());
    await go("Activity");
    expect(page.url()).toBe(`${origin}${root}/#/activity`);
    expect([...asked].filter((path) => !path.startsWith(root))).toEqual([]);
  },
);
