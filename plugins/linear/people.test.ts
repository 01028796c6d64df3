import { expect, test } from "vitest";
import { lastRun } from "../../tests/support/gateway.js";
import { askingBot, TOLD_EXTERNAL } from "../../tests/support/people.js";

test("a guest is external, in a comment and in a session", async () => {
  const { gateway, simulator, who, seen, model } = await askingBot("linear");
  await gateway.say("hello", { sender: "user-lee", external: true });
  await who(simulator.sessionEvent("session-1", { body: "hello", userId: "user-lee" }));
  expect(seen).toMatchObject(Array(2).fill({ id: "user-lee", name: "lee", verified: true, external: true }));
  expect(model.calls[0].prompt).toContain(TOLD_EXTERNAL);
});

test("so is someone who writes through a synced integration", async () => {
  const { simulator, who } = await askingBot("linear", { trigger: { allowBots: true } });
  const data = {
    id: "comment-1",
    body: "hello",
    issueId: "issue-1",
    externalUserId: "ext-1",
    externalUser: { name: "Lee" },
  };
  const person = await who(simulator.event({ type: "Comment", actor: undefined, data }));
  expect(person).toMatchObject({ id: "ext-1", name: "Lee", external: true });
});

test("a passing fault is waited out", async () => {
  const { gateway, simulator, seen } = await askingBot("linear", { people: { external: {} } });
  simulator.throttled = 1;
  await gateway.say("hello", { sender: "user-patient" });
  expect(seen).toMatchObject([{ external: false }]);
});

test("anyone about whom Linear cannot be asked is external, but only in that run", async () => {
  const { gateway, simulator, seen } = await askingBot("linear", { people: { external: {} } });
  simulator.throttled = 3;
  await gateway.say("hello", { sender: "user-throttled" });
  expect((await lastRun(gateway)).warnings).toEqual([expect.stringContaining("counts as external")]);
  await gateway.say("hello", { sender: "user-throttled" });
  expect(seen.map(({ external }) => external)).toEqual([true, false]);
});

test("an outsider's new issue is theirs, and an integration that passes it on vouches for nobody", async () => {
  const { simulator, who } = await askingBot("linear", { trigger: { allowBots: true } });
  const data = (id) => ({ id, title: "A fault", externalUserCreatorId: "ext-1" });
  const integration = { id: "int-1", type: "integration" };
  expect([
    await who(simulator.event({ type: "Issue", actor: undefined, data: data("issue-1") })),
    await who(simulator.event({ type: "Issue", actor: integration, data: data("issue-2") })),
    await who(simulator.event({ type: "Issue", action: "update", data: data("issue-1") })),
  ]).toMatchObject([
    { id: "ext-1", verified: true, external: true },
    { id: "int-1", verified: false, external: true },
    { id: "user-sam", verified: true, external: false },
  ]);
});
