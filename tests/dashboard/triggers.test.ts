import { afterAll, beforeAll, expect, test } from "vitest";
import { launchBrowser, openPage } from "../support/browser.js";
import { botWith, channelsIn, DAILY, SLACK, SMS } from "../support/triggers.js";

let browser: Awaited<ReturnType<typeof launchBrowser>>;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

test("an agent's triggers, schedule and environment are shown, and each trigger can be tried", async () => {
  const { client, deploy, model } = await botWith({});
  const environments = { staging: { triggers: [{ ...SLACK, channels: ["testing"] }, SMS] } };
  const { webhookUrls } = await deploy(
    { schedule: DAILY, environments },
    { environment: "staging", message: "Add <b>texts</b>" },
  );
  const { page, go, follow, press, fill, choose, see } = await openPage(browser, await client.signInLink());
  await go("Agents");
  await follow(/slack #testing · twilio · 0 9 \* \* \*/);
  for (const text of [...webhookUrls, "Run now", "Add <b>texts</b>"]) await see(text);
  expect(await page.locator(".facts").textContent()).toContain("Environmentstaging");

  await follow("Try it");
  await choose("Trigger", "twilio");
  model.script("By text.");
  await fill("Message", "hi");
  await press("Send");
  await see("By text.");
  expect(await page.getByLabel("Show as").inputValue()).toBe("phone");
  expect(channelsIn(model.calls[0]).tools).toEqual(["twilio"]);
});

test("an assignment adds a trigger beside the agent's other one", async () => {
  const { client } = await botWith({ trigger: SMS, schedule: DAILY });
  const { go, follow, press, fill, choose, see } = await openPage(browser, await client.signInLink());
  await go("Integrations");
  await follow("Slack");
  await choose("Agent", "bot");
  await fill("Channel", "#general");
  await press("Assign");
  await see("bot is now on revision 2");
  await go("Agents");
  await see("twilio · slack #general");
});
