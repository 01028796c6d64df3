import { generateKeyPairSync } from "node:crypto";
import { createRequire } from "node:module";
import { sign } from "@octokit/webhooks-methods";
import { expect, test } from "vitest";
import { formRequest, jsonRequest } from "../../src/plugin/index.js";
import { startEmulator } from "../../tests/support/emulate.js";
import { botOn, calling, lastEvent, lastRun, texts, until } from "../../tests/support/gateway.js";

const commenting = { outputs: [{ provider: "github", action: "comment" }] };
const opened = (simulator, number = 7) =>
  simulator.event("pull_request", { action: "opened", pull_request: { number, title: "Add it" } });

test("a form-encoded ping starts nothing, and a form-encoded issue keeps its title", async () => {
  const { gateway, take, simulator, model } = await botOn("github");
  const form = async (event, payload) => {
    const request = formRequest({ payload: JSON.stringify(payload) }, { "x-github-event": event });
    request.headers["x-hub-signature-256"] = await sign(
      simulator.environment.GITHUB_WEBHOOK_SECRET,
      request.body,
    );
    return take(request);
  };
  expect((await form("ping", { zen: "Keep it simple.", hook_id: 1 })).ok).toBe(true);
  expect(await gateway.client.runs.list()).toEqual([]);
  await form("issues", { action: "opened", issue: { number: 1, title: "a + b & c" } });
  expect(model.calls.map(({ prompt }) => prompt)).toEqual([expect.stringContaining("#1 a + b & c")]);
  expect(simulator.sent).toEqual([]);
});

test("a redelivery runs if the first run failed before doing anything, and only then", async () => {
  const { gateway, take, simulator, model } = await botOn("github", commenting);
  const request = opened(simulator);
  model.script({ status: 400 });
  for (let n = 0; n < 3; n++) await take(request);
  await take({ ...request, headers: { ...request.headers, "x-github-delivery": "replayed under a new id" } });
  expect((await gateway.client.events.list()).map(({ status }) => status)).toEqual([
    "duplicate",
    "duplicate",
    "accepted",
    "accepted",
  ]);
  expect(simulator.sent).toEqual([{ destination: "example/app#7", text: "ok" }]);

  // The redelivery was the failed run's one rerun, so the operator's adds nothing. Nor does it the other way round.
  await gateway.client.events.rerun((await gateway.client.events.list()).at(-1).id);
  const third = opened(simulator, 9);
  model.script({ status: 400 });
  await take(third);
  await gateway.client.events.rerun((await lastEvent(gateway)).id);
  await take(third);
  expect(simulator.sent.map(({ destination }) => destination)).toEqual(["example/app#7", "example/app#9"]);
  expect(await gateway.client.incidents.list()).toEqual([]);

  const other = opened(simulator, 8);
  model.script(calling("github_comment", { body: "half done" }), { status: 400 });
  for (let n = 0; n < 2; n++) await take(other);
  expect((await lastEvent(gateway)).status).toBe("duplicate");
});

test("our own comments, bots and strangers are not heard", async () => {
  const { gateway, take, simulator } = await botOn("github", {
    ...commenting,
    trigger: { events: ["issue_comment.*"] },
  });
  const comment = (body, author_association, sender?) =>
    take(
      simulator.event("issue_comment", {
        action: "created",
        issue: { number: 1 },
        comment: { body, author_association },
        ...(sender && { sender }),
      }),
    );
  await comment("question", "COLLABORATOR");
  await comment(simulator.comments[0].body, "OWNER");
  await comment("beep", "MEMBER", { login: "ci[bot]", type: "Bot" });
  await comment("do my bidding", "NONE");
  await take(opened(simulator));
  expect(simulator.sent).toHaveLength(1);
  const reasons = (await gateway.client.events.list({ status: "ignored" })).map(({ reason }) => reason);
  expect(reasons.join()).toMatch(/trigger.events.*trigger.associations.*allowBots.*itself/);
});

test("the tools work, and stay with the triggering pull request", async () => {
  const { take, simulator, model } = await botOn("github", commenting);
  model.script(
    calling("github_get_diff"),
    calling("github_get_issue", { number: 8 }),
    calling("github_comment", { repo: "example/other", number: 7, body: "x" }),
    calling("github_add_labels", { labels: ["bug"] }),
    calling("github_create_issue", { title: "Follow up" }),
    calling("github_comment", { body: "Ask @example/everyone about `@scope/name`" }),
  );
  await take(opened(simulator));
  expect(model.calls[1].last).toContain("+let total = 1;");
  for (const { last } of model.calls.slice(2, 4)) expect(last).toContain("may not use");
  expect(simulator.labels).toEqual(["bug"]);
  expect(texts(simulator.sent)).toEqual(["Follow up", "Ask @\u200bexample/everyone about `@scope/name`"]);
});

test("a secondary rate limit is waited out", async () => {
  const { gateway, faults } = await botOn("github", commenting);
  faults.push({ status: 403, headers: { "retry-after": "1" } });
  expect(await gateway.say("hi")).toHaveLength(1);
});

test("an event can text a phone, by an output or by a tool", async () => {
  const outputs = [
    {
      provider: "twilio",
      action: "sms",
      config: { to: "+1 555 555 0123" },
      template: "#{{event.pull_request.number}}: {{result}}",
    },
  ];
  const { gateway, take, simulator, model } = await botOn("github", {
    outputs,
    integrations: { twilio: ["write"] },
    allowTo: ["+15555550124"],
  });
  model.script(calling("twilio_send_sms", { to: "+15555550124", body: "heads up" }));
  await take(opened(simulator));
  expect(gateway.provider("twilio").simulator.messages).toMatchObject([
    { to: "+15555550124" },
    { to: "+15555550123", body: "#7: ok" },
  ]);
});

test("after downtime it asks for the events that never got through", async () => {
  const { gateway, take, simulator } = await botOn("github");
  await take(opened(simulator));
  const attempt = (id, guid, status_code, daysAgo = 0) => ({
    id,
    guid,
    status_code,
    delivered_at: new Date(Date.now() - daysAgo * 86_400_000),
  });
  simulator.attempts.push(
    attempt(6, "missed", 0),
    attempt(5, "mended", 200),
    attempt(4, "mended", 502),
    attempt(3, "huge", 413),
    attempt(2, "earlier", 503),
    attempt(1, "old", 0, 4),
  );
  await gateway.restart();
  await until(() => simulator.redelivered.includes("6"));
  expect(simulator.redelivered).toEqual(["2", "6"]);
});

test("every payload in @octokit/webhooks-examples is run or ignored with a reason", async () => {
  const { gateway } = await botOn("github");
  const kinds = createRequire(import.meta.url)("@octokit/webhooks-examples");
  const requests = kinds.flatMap(({ name, examples }) =>
    examples.map((example) => jsonRequest(example, { "x-github-event": name })),
  );
  expect(requests.length).toBeGreaterThan(300);
  for (const request of requests) expect((await gateway.post(request)).status).toBe(200);
  await gateway.settle();
  const events = await gateway.client.events.list({ limit: 1000 });
  expect(events.filter(({ reason }) => reason)).toHaveLength(requests.length);
  expect(await gateway.client.runs.list({ status: "completed", limit: 1000 })).toHaveLength(
    events.filter(({ status }) => status === "accepted").length,
  );
});

test.each(["token", "app"])(
  "against emulate, with a %s: it reads, labels, opens an issue and finds a lost comment",
  async (auth) => {
    const privateKey = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({
      type: "pkcs1",
      format: "pem",
    });
    const permissions = { issues: "write", contents: "read", metadata: "read" };
    const app = {
      app_id: 5,
      slug: "bot",
      name: "Bot",
      private_key: privateKey,
      permissions,
      installations: [{ installation_id: 9, account: "example", repository_selection: "all" }],
    };
    const github = { users: [{ login: "example" }], repos: [{ owner: "example", name: "app" }], apps: [app] };
    const emulator = await startEmulator("github", {
      tokens: { "emulated-token": { login: "example" } },
      github,
    });
    const api = async (path, body?) => {
      const init = {
        method: body ? "POST" : "GET",
        headers: { authorization: "Bearer emulated-token" },
        body: JSON.stringify(body),
      };
      return (await fetch(`${emulator.directUrl}/repos/example/app${path}`, init)).json();
    };
    const issue = await api("/issues", { title: "It breaks" });
    const credentials =
      auth === "app"
        ? { GITHUB_TOKEN: undefined, GITHUB_APP_ID: "5", GITHUB_APP_PRIVATE_KEY: privateKey }
        : { GITHUB_TOKEN: "emulated-token" };
    const { gateway, take, simulator, model } = await botOn("github", commenting, {
      env: { GITHUB_API_URL: emulator.url, ...credentials },
    });

    model.script(
      calling("github_get_issue"),
      calling("github_add_labels", { labels: ["bug"] }),
      calling("github_create_issue", { title: "Next" }),
    );
    emulator.loseResponseTo(/^POST .*comments/);
    await take(simulator.event("issues", { action: "opened", issue }));
    expect(model.calls[1].last).toContain("It breaks");
    expect((await lastRun(gateway)).deliveries).toMatchObject(Array(3).fill({ status: "sent", attempts: 1 }));
    expect(await api("/issues/1/comments")).toHaveLength(1);
    if (auth === "app") return;

    for (let n = 0; n < 2; n++)
      await gateway.client.providers.connect("github", { inputs: { repo: "example/app" } });
    expect(await api("/hooks")).toMatchObject([{ config: { url: gateway.webhookUrl } }]);
  },
);
