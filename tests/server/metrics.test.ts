import { expect, test } from "vitest";
import { bearer, slackBot, until } from "../support/gateway.js";

async function countersOf(gateway) {
  const page = await fetch(`${gateway.url}/metrics`, { headers: bearer(gateway.env.SWARMLORD_TOKEN) });
  const lines = (await page.text()).split("\n").filter((line) => /^\w+_total\b/.test(line));
  return Object.fromEntries(lines.map((line) => line.split(" ")));
}

test("every counter is there at 0 before its first rise, and ends with its agent", async () => {
  const { gateway, model, faults, hear } = await slackBot();
  const before = await countersOf(gateway);
  expect(new Set(Object.values(before))).toEqual(new Set(["0"]));

  await fetch(gateway.webhookUrl, { method: "POST", body: "{}" });
  await hear({ text: "not for the bot" });
  model.script({ status: 401, error: "No such key" });
  await gateway.say("fails in the model");
  faults.push({ status: 400 });
  await gateway.say("fails in Slack");
  const after = await until(async () => {
    const counters = await countersOf(gateway);
    return counters['swarmlord_deliveries_total{agent="bot",status="failed"}'] === "1" && counters;
  });
  expect(after).toMatchObject({
    'swarmlord_runs_total{agent="bot",status="failed"}': "1",
    'swarmlord_events_total{agent="",status="rejected"}': "1",
  });
  expect(Object.keys(after)).toEqual(Object.keys(before));

  await gateway.restart();
  expect(await countersOf(gateway)).toEqual(before);
  await gateway.client.agents.remove("bot");
  expect(Object.keys(await countersOf(gateway)).join()).not.toContain("bot");
});
