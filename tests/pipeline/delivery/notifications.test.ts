import { expect, test } from "vitest";
import { lastRun, slackBot } from "../../support/gateway.js";

async function notifying(notification) {
  const bot = await slackBot({}, { env: { NOTIFY_TOKEN: "notify-token" } });
  const receiver = bot.gateway.provider("webhook");
  const notifications = [{ id: "n", url: receiver.simulator.url, ...notification }];
  await bot.gateway.deploy({ name: "bot", trigger: { provider: "slack" }, notifications });
  const { requests } = receiver.simulator;
  return { ...bot, receiver, requests, bodies: () => requests.map(({ body }) => JSON.parse(body)) };
}

test("each event posts the default payload, with its headers", async () => {
  const events = ["task.started", "task_completed", "task.failed", "delivery.failed"];
  const { gateway, model, faults, requests, bodies } = await notifying({
    events,
    headers: { Authorization: "Bearer {{secrets.NOTIFY_TOKEN}}" },
  });
  await gateway.say("hi");
  const common = { agent_name: "bot", task_id: (await lastRun(gateway)).id, timestamp: expect.any(String) };
  expect(bodies()).toEqual([
    { ...common, type: "task.started", status: "started" },
    { ...common, type: "task.completed", status: "completed", result: "ok" },
  ]);
  expect(requests[0].headers.authorization).toBe("Bearer notify-token");

  model.script({ status: 400, error: "no" });
  faults.push({ status: 200, body: { ok: false, error: "is_archived" } });
  await gateway.say("hi");
  expect(bodies().slice(3)).toMatchObject([
    { type: "task.failed", error: expect.stringContaining("HTTP 400") },
    {
      type: "delivery.failed",
      error: expect.stringContaining("is_archived"),
      delivery_id: expect.any(String),
    },
  ]);
});

test("a custom payload stays JSON whatever the result holds", async () => {
  const template = `{"text": "{{agent_name}}: {{result}}", "success": {% if status == "completed" %}true{% else %}false{% endif %}, "all": {{notification | json}}}`;
  const { gateway, model, bodies } = await notifying({ events: ["task.completed"], payload: { template } });
  model.script('a "quoted"\nline');
  await gateway.say("hi");
  expect(bodies()).toMatchObject([
    { text: 'bot: a "quoted"\nline', success: true, all: { type: "task.completed" } },
  ]);
});

test("`retry` bounds the attempts, and a failed notification is not itself notified", async () => {
  const { gateway, receiver } = await notifying({
    events: ["task.completed", "delivery.failed"],
    retry: { maxAttempts: 2, initialDelay: "10ms" },
  });
  receiver.faults.push(...Array(5).fill({ status: 500 }));
  expect(await gateway.say("hi")).toHaveLength(1);
  expect(receiver.sendTimes).toHaveLength(2);
  expect(await gateway.client.deliveries.list({ status: "failed" })).toMatchObject([
    { source: "notifications.n", attempts: 2 },
  ]);
});
