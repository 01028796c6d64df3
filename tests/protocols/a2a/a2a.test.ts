import {
  AgentCard,
  ListTasksRequest,
  SendMessageRequest,
  TaskPushNotificationConfig,
  TaskState,
} from "@a2a-js/sdk";
import { ClientFactory, JsonRpcTransportFactory, RestTransportFactory } from "@a2a-js/sdk/client";
import { GrpcTransportFactory } from "@a2a-js/sdk/client/grpc";
import { TaskNotCancelableError, TaskNotFoundError } from "@a2a-js/sdk/errors";
import { describe, expect, test } from "vitest";
import {
  bearer,
  calling,
  collect,
  dump,
  heldTurn,
  openSocket,
  postJson,
  secondNode,
  start,
  until,
} from "../../support/gateway.js";

const { TASK_STATE_COMPLETED, TASK_STATE_CANCELED, TASK_STATE_INPUT_REQUIRED } = TaskState;
const say = (text, more = {}, configuration?) =>
  SendMessageRequest.fromJSON({
    message: { messageId: crypto.randomUUID(), role: "ROLE_USER", parts: [{ text }], ...more },
    configuration,
  });
const textOf = (parts) => parts.map(({ content }) => content.value).join("");
const ofTask = ({ id }) => ({ tenant: "", id });

async function served(config = {}, options = {}) {
  const gateway = await start({ env: { SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1" }, ...options });
  await gateway.deploy({ name: "bot", visibility: "public", ...config });
  gateway.model.otherwise = "ok";
  return { gateway, model: gateway.model, url: `${gateway.url}/agents/bot` };
}

/** The SDK's own client, held to one interface of the card. */
async function clientFor(base, binding = "JSONRPC", version = "1.0") {
  const card = AgentCard.fromJSON(
    await (await fetch(`${base}/agents/bot`, { headers: { "a2a-version": "1.0" } })).json(),
  );
  card.supportedInterfaces = card.supportedInterfaces.filter(
    (each) => each.protocolBinding === binding && each.protocolVersion === version,
  );
  const options = { legacyCompat: { enabled: true } };
  const transports = [
    new JsonRpcTransportFactory(options),
    new RestTransportFactory(options),
    new GrpcTransportFactory(),
  ];
  const client = await new ClientFactory({ transports }).createFromAgentCard(card);
  expect(client.protocolVersion).toBe(version);
  return client;
}

describe.each([
  ["JSONRPC", "1.0"],
  ["JSONRPC", "0.3"],
  ["HTTP+JSON", "1.0"],
  ["GRPC", "1.0"],
])("the official client, on %s %s", (binding, version) => {
  const config = { grpcPort: 0 };

  test("sends, streams, gets, lists, and takes pushes", async () => {
    const { gateway, model } = await served({}, { config });
    const client = await clientFor(gateway.url, binding, version);
    model.script("Hello there, Sam.");
    const parts = [
      { text: "I am Sam" },
      { data: { order_id: 7 } },
      { raw: btoa("file words"), filename: "note.txt", mediaType: "text/plain" },
    ];
    const task = await client.sendMessage(say("", { parts }));
    expect(task.status.state).toBe(TASK_STATE_COMPLETED);
    expect(textOf(task.artifacts[0].parts)).toBe("Hello there, Sam.");
    expect(model.calls[0].prompt).toMatch(/I am Sam.*"order_id":7.*file words/s);
    expect(await client.getTask(ofTask(task))).toEqual(task);
    await expect(client.getTask(ofTask({ id: "none" }))).rejects.toBeInstanceOf(TaskNotFoundError);
    await expect(client.cancelTask(ofTask(task))).rejects.toBeInstanceOf(TaskNotCancelableError);

    const firstSeen = heldTurn();
    model.script({
      pieces: (async function* () {
        yield "one ";
        yield await firstSeen.turn();
      })(),
    });
    const events = [];
    for await (const { payload } of client.sendMessageStream(say("count", { contextId: task.contextId }))) {
      if (events.push(payload) && payload.$case === "artifactUpdate") firstSeen.release("two");
    }
    expect(events[0].$case).toBe("task");
    expect(
      events
        .filter(({ $case }) => $case === "artifactUpdate")
        .map(({ value }) => textOf(value.artifact.parts))
        .join(""),
    ).toBe("one two");
    expect(events.at(-1).value.status.state).toBe(TASK_STATE_COMPLETED);
    expect(JSON.stringify(model.calls[1].messages)).toContain("I am Sam");

    if (version === "1.0") {
      const list = (more) =>
        client.listTasks(ListTasksRequest.fromJSON({ contextId: task.contextId, pageSize: 1, ...more }));
      const page = await list();
      expect(page).toMatchObject({ totalSize: 2, tasks: [{ id: events[0].value.id }] });
      expect(await list({ pageToken: page.nextPageToken })).toMatchObject({
        nextPageToken: "",
        tasks: [{ id: task.id }],
      });
      expect((await list({ status: "TASK_STATE_FAILED" })).tasks).toEqual([]);
    }

    const { simulator: receiver, faults } = gateway.provider("webhook");
    const held = heldTurn();
    model.script(held.turn);
    const slow = await client.sendMessage(say("slow", {}, { returnImmediately: true }));
    await held.reached;
    const push = TaskPushNotificationConfig.fromJSON({
      taskId: slow.id,
      id: "mine",
      url: receiver.url,
      token: "the-push-token",
    });
    await client.createTaskPushNotificationConfig(push);
    expect(
      (
        await client.listTaskPushNotificationConfig({
          tenant: "",
          taskId: slow.id,
          pageSize: 0,
          pageToken: "",
        })
      ).configs,
    ).toMatchObject([{ id: "mine" }]);
    faults.push({ status: 503 });
    held.release("pushed answer");
    await gateway.settle();
    expect(receiver.requests).toMatchObject([
      {
        headers: { "x-a2a-notification-token": "the-push-token" },
        body: expect.stringContaining("pushed answer"),
      },
    ]);
    expect(receiver.requests[0].body).toContain(version === "1.0" ? "TASK_STATE_COMPLETED" : '"kind":"task"');
    expect(await dump(gateway)).not.toContain("the-push-token");
    await client.deleteTaskPushNotificationConfig({ tenant: "", taskId: slow.id, id: "mine" });
    await expect(
      client.getTaskPushNotificationConfig({ tenant: "", taskId: slow.id, id: "mine" }),
    ).rejects.toThrow();
  });

  test("subscribes and cancels through a second node", async () => {
    const { gateway, model } = await served({}, { config });
    const held = heldTurn();
    model.script(held.turn);
    const task = await (await clientFor(gateway.url, binding, version)).sendMessage(
      say("slow", {}, { returnImmediately: true }),
    );
    await held.reached;
    const other = await clientFor((await secondNode(gateway, config)).url, binding, version);
    const events = other.resubscribeTask(ofTask(task));
    expect((await events.next()).value.payload.value.id).toBe(task.id);
    expect((await other.cancelTask(ofTask(task))).status.state).toBe(TASK_STATE_CANCELED);
    expect((await collect(events)).at(-1).payload.value.status.state).toBe(TASK_STATE_CANCELED);
  });
});

test("an approval is input-required, and only an approver can answer it", async () => {
  const { gateway, model } = await served({ permission: { write: "ask" }, approvers: ["key:listed"] });
  const client = await clientFor(gateway.url);
  for (const [name, roles, mayAnswer] of [
    ["plain", [], false],
    ["listed", [], true],
    ["by-role", ["approver"], true],
  ]) {
    const options = { serviceParameters: bearer((await gateway.client.keys.create({ name, roles })).key) };
    model.script(calling("write", { path: "a", content: "b" }));
    const task = await client.sendMessage(say("write"), options);
    expect(task.status.state).toBe(TASK_STATE_INPUT_REQUIRED);
    const answered = client.sendMessage(say("approve", { taskId: task.id }), options);
    if (mayAnswer) expect((await answered).status.state).toBe(TASK_STATE_COMPLETED);
    else await expect(answered).rejects.toThrow("may not answer approvals");
  }
  expect((await gateway.client.approvals.list()).map(({ decidedBy }) => decidedBy)).toEqual([
    "key:by-role",
    "key:listed",
    null,
  ]);
});

test("a client that disconnects does not stop its run, and a repeated message is the same task", async () => {
  const { gateway, model } = await served();
  const client = await clientFor(gateway.url);
  const held = heldTurn();
  model.script(held.turn);
  const hangUp = new AbortController();
  const request = say("go");
  const sending = client.sendMessage(request, { signal: hangUp.signal });
  await held.reached;
  hangUp.abort();
  await expect(sending).rejects.toThrow();
  held.release("finished anyway");
  expect(textOf((await client.sendMessage(request)).artifacts[0].parts)).toBe("finished anyway");
  expect(model.calls).toHaveLength(1);
});

test("other spellings are accepted, and official ones come back", async () => {
  const { gateway, model, url } = await served();
  const rpc = async (at, method, params) =>
    (await postJson(at, { jsonrpc: "2.0", id: 1, method, params })).json();
  const parts = [
    { type: "text", text: "Hello" },
    { type: "file", name: "a.txt", mime_type: "text/plain", data: btoa("inline words") },
    { type: "data", data: { snake_key: 1 } },
  ];
  const { result } = await rpc(url, "message:send", {
    message: { role: "user", parts, context_id: "named-context" },
  });
  expect(result).toMatchObject({
    kind: "task",
    contextId: "named-context",
    status: { state: "completed", message: { role: "agent", parts: [{ kind: "text", text: "ok" }] } },
  });
  expect(model.calls[0].prompt).toMatch(/snake_key.*inline words/s);
  expect(
    (await rpc(url, "tasks/list", { context_id: "named-context", status: "completed" })).result.tasks,
  ).toMatchObject([{ id: result.id, kind: "task" }]);

  const message = { role: "ROLE_USER", content: [{ text: "Hello" }] };
  expect(
    (await rpc(`${gateway.url}/rpc`, "message/send", { name: "bot", message })).result.status.state,
  ).toBe("completed");
  expect(
    (await (await postJson(`${gateway.url}/v1/agents/bot/message:send`, { message })).json()).task.status
      .state,
  ).toBe("TASK_STATE_COMPLETED");
  const { frames, send } = await openSocket(`${gateway.url}/v1/agents/bot/stream`);
  send({ message });
  await until(() => frames.at(-1)?.statusUpdate?.status.state === "TASK_STATE_COMPLETED");
  expect(frames[0].task.id).toMatch(/^run_/);

  for (const path of [
    "/.well-known/agent-card.json",
    "/.well-known/a2a/agents/bot",
    "/agents/bot/.well-known/agent-card.json",
  ])
    expect(await (await fetch(gateway.url + path)).json()).toMatchObject({
      name: "bot",
      url,
      protocolVersion: "0.3.0",
    });
  expect(await (await fetch(`${gateway.url}/.well-known/a2a`)).json()).toMatchObject({ total: 1 });
  expect(
    (await (await new ClientFactory().createFromUrl(gateway.url)).sendMessage(say("by discovery"))).status
      .state,
  ).toBe(TASK_STATE_COMPLETED);
});

test("protocol errors carry the standard's codes", async () => {
  const { url, model } = await served({}, { env: {} });
  const call = (method, params) => ({ jsonrpc: "2.0", id: 1, method, params });
  const message = { messageId: "1", role: "ROLE_USER", parts: [{ text: "hi" }] };
  for (const [body, code, headers] of [
    ["{", -32700],
    [{ id: 1, method: "GetTask" }, -32600],
    [call("Nothing", {}), -32601],
    [call("SendMessage", { message: { ...message, messageId: undefined } }), -32602],
    [call("SendMessage", { message: { ...message, role: "ROLE_AGENT" } }), -32602],
    [call("SendStreamingMessage", { message: { ...message, parts: [] } }), -32602],
    [call("message/send", {}), -32602],
    [call("message/stream", { message: { parts: 3 } }), -32602],
    [
      call("SendMessage", {
        message,
        configuration: { taskPushNotificationConfig: { url: "http://127.0.0.1:9/" } },
      }),
      -32602,
    ],
    [call("SendMessage", { message: { ...message, parts: [{ url: "http://127.0.0.1:9/" }] } }), -32602],
    [call("SubscribeToTask", { id: "none" }), -32001],
    [call("GetTask", { id: "x" }), -32005, { "content-type": "text/plain" }],
    [call("GetExtendedAgentCard", {}), -32007],
    [call("GetTask", { id: "x" }), -32009, { "a2a-version": "2.0" }],
  ])
    expect((await (await postJson(url, body, headers)).json()).error?.code, JSON.stringify(body)).toBe(code);
  expect((await fetch(`${url}/tasks/none`)).status).toBe(404);
  expect(model.calls).toEqual([]);
});

test("gRPC refuses a caller with its own status codes", async () => {
  const { gateway } = await served({ security: { require: ["bearer"] } }, { config: { grpcPort: 0 } });
  const client = await clientFor(gateway.url, "GRPC");
  await expect(client.sendMessage(say("hi"))).rejects.toThrow("needs credentials");
  const serviceParameters = bearer(gateway.env.SWARMLORD_TOKEN);
  expect((await client.sendMessage(say("hi"), { serviceParameters })).status.state).toBe(
    TASK_STATE_COMPLETED,
  );
});
