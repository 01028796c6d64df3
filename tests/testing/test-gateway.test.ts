import { expect, test } from "vitest";
import { wakeLanes } from "../../src/platform/queue/jobs.js";
import { calling, database, lastRun, slackBot, texts } from "../support/gateway.js";

test("say resolves only once a run that waits for an approval has been put down again", async () => {
  const { gateway, model } = await slackBot({ permission: { write: "ask" } });
  model.script(calling("write", { path: "a", content: "b" }));
  await gateway.say("go", "thread");
  const { id, status } = await lastRun(gateway);
  expect(status).toBe("input_required");

  // Each later message wakes the waiting run, which tells its sender once.
  const told = [];
  for (const text of ["hello?", "anyone?", "still there?"]) {
    told.push(texts(await gateway.say(text, "thread")));
    expect((await gateway.client.runs.get(id)).status).toBe("input_required");
  }
  expect(told).toEqual([[expect.stringContaining("waiting for an approval")], [], []]);
});

test("after shutDown, settle does not wait for a wake-up that no node can take", async () => {
  const { gateway, model } = await slackBot({ permission: { write: "ask" } });
  model.script(calling("write", { path: "a", content: "b" }));
  await gateway.say("go");
  await gateway.shutDown();
  const sql = database(gateway);
  await wakeLanes(sql, sql`select 'conversation' as kind, conversation_id as key from swarmlord.approvals`);
  await expect(gateway.settle()).resolves.toBeUndefined();
});

test("the messages to an agent that names Claude are plain strings, as for any other model", async () => {
  const { gateway, model } = await slackBot({ model: "anthropic/claude-haiku-4.5" });
  await gateway.say("hi");
  expect(model.calls[0].messages).toMatchObject(
    Array(2).fill({ content: expect.any(String), cache_control: { type: "ephemeral" } }),
  );
});
