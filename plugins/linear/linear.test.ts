import { LinearWebhookClient } from "@linear/sdk/webhooks";
import { expect, test } from "vitest";
import { startEmulator } from "../../tests/support/emulate.js";
import { botOn, calling, lastEvent, lastRun } from "../../tests/support/gateway.js";

const commenting = { outputs: [{ provider: "linear", action: "comment" }] };
const comment = (data = {}) => ({
  type: "Comment",
  data: { id: "c1", body: "why?", issueId: "issue-1", ...data },
});
const HOUR = 3_600_000;

test("a retry an hour late gets exactly 200 and one run; a day-old event is refused", async () => {
  const { gateway, take, simulator } = await botOn("linear");
  const late = simulator.event({ ...comment(), webhookTimestamp: Date.now() - HOUR });
  expect([(await take(late)).status, (await take(late)).status]).toEqual([200, 200]);
  await take({ ...late, headers: { "linear-delivery": "another id" } });
  expect(await gateway.client.runs.list()).toHaveLength(1);
  expect(
    (await take(simulator.event({ ...comment(), webhookTimestamp: Date.now() - 25 * HOUR }))).status,
  ).toBe(401);
});

test("the SDK accepts the simulator's signature, as the plugin does", async () => {
  const { take, simulator } = await botOn("linear");
  const request = simulator.message("hi");
  const sdk = new LinearWebhookClient(simulator.environment.LINEAR_WEBHOOK_SECRET);
  expect(sdk.verify(Buffer.from(request.body), simulator.sign(request)["linear-signature"])).toBe(true);
  expect((await take(request)).status).toBe(200);
});

test("a reply goes under the top-level comment, and nothing of ours is heard again", async () => {
  const { gateway, take, simulator, model } = await botOn("linear", commenting);
  model.script(
    calling("linear_update_issue", { state: "done" }),
    calling("linear_create_issue", { title: "Next" }),
    calling("linear_get_issue", { issue: "OPS-1" }),
  );
  await take(simulator.event(comment({ parentId: "top" })));
  const [update, created, reply] = simulator.mutations;
  expect([update.stateId, created.teamId, reply.parentId]).toEqual(["state-done", "team-1", "top"]);
  expect(model.calls[3].last).toContain("may not use");

  const actor = { id: "user-bot", type: "user" };
  await take(simulator.event({ ...comment({ id: reply.id }), actor }));
  await take(simulator.event({ type: "Issue", data: { id: created.id }, actor }));
  await take(simulator.event({ type: "Issue", action: "update", data: { id: "issue-1" }, actor }));
  expect(await gateway.client.runs.list()).toHaveLength(1);
  // With a personal key that user is also a person, whose own words count.
  await take(simulator.event({ ...comment({ id: "c2" }), actor }));
  expect((await lastEvent(gateway)).status).toBe("accepted");
});

test("an agent session gets a thought and then the answer, with no outputs", async () => {
  const { take, simulator, model } = await botOn("linear");
  const session = {
    type: "AgentSessionEvent",
    actor: undefined,
    agentSession: { id: "s1", issue: { id: "issue-1" } },
  };
  await take(simulator.event({ ...session, action: "created", promptContext: "fix it" }));
  await take(
    simulator.event({
      ...session,
      action: "prompted",
      agentActivity: { id: "a1", content: { body: "and this" } },
    }),
  );
  expect(model.calls.map(({ prompt }) => prompt)).toEqual(["fix it", "and this"]);
  expect(simulator.mutations.map(({ content }) => content.type)).toEqual([
    "thought",
    "response",
    "thought",
    "response",
  ]);
});

test("throttling inside a 400 is retried", async () => {
  const { gateway, simulator } = await botOn("linear", commenting);
  simulator.throttled = 1;
  expect(await gateway.say("hi")).toHaveLength(1);
});

test("against emulate: connect registers one webhook, and each tool works on its event", async () => {
  // Linear's own schema takes an id when creating, and emulate's does not.
  const emulator = await startEmulator("linear", {}, (body) =>
    body.replace(/,"id":"[\w-]{36}"\}\}\}$/, "}}}"),
  );
  const api = async (query) => {
    const init = {
      method: "POST",
      headers: { authorization: "lin_test_admin", "content-type": "application/json" },
      body: JSON.stringify({ query }),
    };
    return (await (await fetch(`${emulator.directUrl}/graphql`, init)).json()).data;
  };
  const env = { LINEAR_API_URL: `${emulator.url}/graphql`, LINEAR_API_KEY: "lin_test_admin" };
  const { gateway, take, simulator, model } = await botOn("linear", commenting, { env });
  const [issue] = (await api("{ issues { nodes { id title } } }")).issues.nodes;
  model.script(
    calling("linear_get_issue"),
    calling("linear_update_issue", { state: "Done" }),
    calling("linear_create_issue", { title: "Next" }),
  );
  await take(simulator.event({ type: "Issue", data: issue }));
  expect(model.calls[1].last).toContain(issue.title);
  expect((await lastRun(gateway)).deliveries.map(({ status, error }) => error ?? status)).toEqual([
    "sent",
    "sent",
    "sent",
  ]);
  expect((await api(`{ issue(id: "${issue.id}") { state { name } } }`)).issue.state.name).toBe("Done");

  for (let n = 0; n < 2; n++) await gateway.client.providers.connect("linear");
  expect((await api("{ webhooks { nodes { url } } }")).webhooks.nodes).toEqual([{ url: gateway.webhookUrl }]);
});
