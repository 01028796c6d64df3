import { expect, test } from "vitest";
import { botOn, calling, database, heldTurn, lastRun, texts, until } from "../../support/gateway.js";

/** Ends the next commits that make this change as Postgres ends the loser of a deadlock. Gives how many have come by. */
async function deadlockOn(gateway, change, table, { when = "true", times = 1 } = {}) {
  const sql = database(gateway);
  // A sequence counts although the transaction is undone.
  await sql.unsafe(`
    create sequence tries;
    create function lose() returns trigger language plpgsql as $$ begin
      if nextval('tries') <= ${times} then raise 'deadlock detected' using errcode = 'deadlock_detected'; end if;
      return new;
    end $$;
    create trigger lose after ${change} on swarmlord.${table} for each row when (${when}) execute function lose()`);
  return async () => Number((await sql`select last_value from tries`)[0].last_value);
}

async function sessionAtWork() {
  const bot = await botOn("linear");
  const held = heldTurn();
  bot.model.script(held.turn);
  await bot.gateway.post(bot.simulator.sessionEvent("s1"));
  await held.reached;
  await until(() => bot.simulator.mutations.length === 1);
  return { ...bot, held, stop: bot.simulator.sessionEvent("s1", { signal: "stop" }) };
}

const isCancelling = { when: "new.cancel_requested and not old.cancel_requested" };

test("a person's Stop that loses a deadlock is still acknowledged, and carried out once", async () => {
  const { gateway, simulator, take, stop } = await sessionAtWork();
  const tries = await deadlockOn(gateway, "update", "runs", isCancelling);
  expect((await take(stop)).status).toBe(200);
  expect(texts(simulator.sent).filter((text) => text === "Stopped.")).toHaveLength(1);
  expect([(await lastRun(gateway)).status, await tries()]).toEqual(["cancelled", 2]);
});

test("one that loses every time is not acknowledged, so its provider sends it again", async () => {
  const { gateway, take, stop } = await sessionAtWork();
  await deadlockOn(gateway, "update", "runs", { ...isCancelling, times: 4 });
  expect((await gateway.post(stop)).status).toBe(503);
  expect((await take(stop)).status).toBe(200);
  expect((await lastRun(gateway)).status).toBe("cancelled");
});

test("an operator's cancel goes through, with one audit record", async () => {
  const { gateway } = await sessionAtWork();
  const tries = await deadlockOn(gateway, "update", "runs", isCancelling);
  await gateway.client.runs.cancel((await lastRun(gateway)).id);
  await gateway.settle();
  const records = await database(gateway)`select from swarmlord.audit where action = 'run.cancel'`;
  expect([(await lastRun(gateway)).status, records.count, await tries()]).toEqual(["cancelled", 1, 2]);
});

test("a run whose last commit loses is not run again", async () => {
  const { gateway, simulator, model, held } = await sessionAtWork();
  const tries = await deadlockOn(gateway, "update", "runs", {
    when: "new.finished_at is not null",
    times: 2,
  });
  held.release("the answer");
  await gateway.settle();
  expect([simulator.sent.at(-1).text, model.calls.length, await tries()]).toEqual(["the answer", 1, 3]);
});

test("a request that is stored under a lock starts one run", async () => {
  const { gateway, simulator, model, take } = await botOn("linear");
  await deadlockOn(gateway, "insert", "deliveries");
  expect((await take(simulator.sessionEvent("s1"))).status).toBe(200);
  expect([(await gateway.client.runs.list()).length, model.calls.length]).toEqual([1, 1]);
  expect(simulator.sent.at(-1).text).toBe("ok");
});

test("an operator's approval goes through", async () => {
  const { gateway, simulator, model, take } = await botOn("linear", {
    permission: { linear_create_issue: "ask" },
    approvers: ["user-sam"],
  });
  model.script(calling("linear_create_issue", { title: "Next" }));
  await take(simulator.sessionEvent("s1"));
  await deadlockOn(gateway, "update", "approvals", { when: "new.status = 'approved'" });
  const [{ id }] = await gateway.client.approvals.list();
  expect((await gateway.client.approvals.approve(id)).status).toBe("approved");
});

test("an opt-out by text is acknowledged and kept", async () => {
  const { gateway } = await botOn("twilio");
  const tries = await deadlockOn(gateway, "insert", "mutes");
  expect((await gateway.send("STOP")).status).toBe(200);
  expect([(await database(gateway)`select from swarmlord.mutes`).count, await tries()]).toEqual([1, 2]);
});

test("a message whose intake loses, alone in its group, is answered once", async () => {
  const { gateway } = await botOn("slack");
  const tries = await deadlockOn(gateway, "insert", "events");
  expect([texts(await gateway.say("hello")), await tries()]).toEqual([["ok"], 2]);
});
