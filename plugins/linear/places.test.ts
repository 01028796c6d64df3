import { expect, test } from "vitest";
import { botOn, calling, heldTurn, lastEvent, postTo } from "../../tests/support/gateway.js";

const commenting = { outputs: [{ provider: "linear", action: "comment" }] };

test("a comment is answered on whatever it belongs to", async () => {
  const { take, simulator } = await botOn("linear", commenting);
  const owners = [
    "projectUpdateId",
    "initiativeUpdateId",
    "documentContentId",
    "projectId",
    "initiativeId",
    "postId",
  ];
  for (const key of owners) {
    const data = { id: `c-${key}`, body: "why?", issueId: null, projectId: "p1", [key]: "there" };
    await take(
      simulator.event({
        type: "Comment",
        data: key.startsWith("initiativeId") ? { ...data, projectId: null } : data,
      }),
    );
    expect(simulator.mutations.at(-1)).toMatchObject({ [key]: "there", parentId: data.id, body: "ok" });
  }
  await take(simulator.event({ type: "ProjectUpdate", data: { id: "u1", body: "late", projectId: "p1" } }));
  expect(simulator.sent.at(-1)).toEqual({ destination: "project update u1", text: "ok" });
});

test("what cannot be answered is ignored before the model is paid, unless the answer goes elsewhere too", async () => {
  const { gateway, take, simulator, model } = await botOn("linear", commenting);
  const events = [
    { type: "Comment", action: "remove", data: { id: "c1", body: "oops", issueId: "issue-1" } },
    { type: "Issue", action: "remove", data: { id: "issue-2" } },
    { type: "Cycle", data: { id: "y1", number: 4 } },
    { type: "Document", data: { id: "d1", title: "Plan", projectId: "p1" } },
    { type: "OAuthApp", action: "revoked" },
  ];
  for (const fields of events) {
    await take(simulator.event(fields));
    expect(await lastEvent(gateway)).toMatchObject({
      status: "ignored",
      reason: expect.stringContaining("only output"),
    });
  }
  expect(model.calls).toEqual([]);
  const outputs = [...commenting.outputs, postTo(gateway)];
  await gateway.deploy({ name: "bot", trigger: { provider: "linear" }, outputs });
  await take(simulator.event(events[0]));
  expect(simulator.sent).toEqual([{ destination: "issue issue-1", text: "ok" }]);
});

test("an event that was ignored is not judged again when Linear repeats it", async () => {
  const { gateway, take, simulator, model } = await botOn("linear", commenting);
  const request = simulator.event({ type: "Cycle", data: { id: "y1", number: 4 } });
  await take(request);
  await gateway.deploy({ name: "bot", trigger: { provider: "linear" } });
  await take(request);
  expect([(await lastEvent(gateway)).status, model.calls]).toEqual(["duplicate", []]);
});

test("an answer outlives a thread that is deleted while the agent works", async () => {
  const { gateway, simulator, model } = await botOn("linear", commenting);
  const held = heldTurn();
  model.script(held.turn);
  const data = { id: "c1", body: "why?", issueId: "issue-1" };
  await gateway.post(simulator.event({ type: "Comment", data }));
  await gateway.post(simulator.event({ type: "Comment", action: "remove", data }));
  held.release("because");
  await gateway.settle();
  expect(simulator.mutations.map(({ body, parentId }) => [body, parentId])).toEqual([["because", undefined]]);
});

test("a tool that needs an issue says so on a project update", async () => {
  const { take, simulator, model } = await botOn("linear", commenting);
  model.script(calling("linear_update_issue", { priority: 1 }));
  await take(simulator.event({ type: "Comment", data: { id: "c1", body: "hi", projectUpdateId: "u1" } }));
  expect(model.calls[1].last).toContain("did not come from an issue");
});

test("an app does not hear the comment that Linear makes of its answer", async () => {
  const { gateway, take, simulator } = await botOn("linear", { trigger: { allowBots: true } });
  await gateway.client.secrets.put("LINEAR_CLIENT_ID", simulator.app.clientId);
  await gateway.client.secrets.put("LINEAR_CLIENT_SECRET", simulator.app.clientSecret);
  await take(
    simulator.event({ type: "Comment", data: { id: "c1", userId: "user-app", issueId: "issue-1" } }),
  );
  expect((await lastEvent(gateway)).reason).toBe("The gateway itself did it.");
});

test("the default prompt says what happened", async () => {
  const { take, simulator, model } = await botOn("linear");
  const promptOf = async (fields) => {
    await take(simulator.event(fields));
    return model.calls.at(-1).prompt;
  };
  const data = {
    id: "issue-1",
    title: "Slow",
    priority: 1,
    stateId: "s2",
    state: { id: "s2", name: "Done" },
    assigneeId: null,
    labelIds: ["l2"],
    labels: [{ id: "l2", name: "bug" }],
  };
  const updatedFrom = {
    updatedAt: "x",
    priority: 3,
    stateId: "s1",
    assigneeId: "u1",
    labelIds: ["l1"],
    title: "Old",
  };
  expect(
    (await promptOf({ type: "Issue", action: "update", data, updatedFrom })).split("What changed:\n")[1],
  ).toBe(
    [
      "- priority: from Medium to Urgent",
      "- state: from id s1 to Done",
      "- assignee: from id u1 to none",
      "- labels: added bug, removed id l1",
      "- title: from Old to Slow",
      "</details>",
    ].join("\n"),
  );
  const projectUpdate = { body: "We slipped.", project: { name: "Launch" } };
  expect(
    await promptOf({
      type: "Comment",
      data: { id: "c1", body: "why?", projectUpdateId: "u1", projectUpdate, quotedText: "slipped" },
    }),
  ).toContain(
    "why?\n\n<details>\nIt is on this project update: Launch\nThe project update says: We slipped.\nIt quotes: slipped",
  );
  expect(
    await promptOf({ type: "Reaction", data: { id: "r1", emoji: "tada", comment: { body: "Shipped" } } }),
  ).toContain("It is about the comment: Shipped\nemoji: tada");
  expect(
    await promptOf({ type: "IssueSLA", action: "breached", issueData: { ...data, identifier: "ENG-1" } }),
  ).toMatch(/IssueSLA.breached[\s\S]*ENG-1 Slow/);
  expect(await promptOf({ type: "Cycle", data: { id: "y1", number: 4 } })).toContain('"number":4');
});
