import { once } from "node:events";
import { AgentCard, Task, TaskArtifactUpdateEvent, TaskStatusUpdateEvent } from "@a2a-js/sdk";
import { AgentEvent, DefaultRequestHandler, InMemoryTaskStore } from "@a2a-js/sdk/server";
import { agentCardHandler, jsonRpcHandler, UserBuilder } from "@a2a-js/sdk/server/express";
import express from "express";
import { expect, onTestFinished, test } from "vitest";
import { dump, heldTurn, serving, slackBot, texts, toolUser, until } from "../support/gateway.js";

const env = { PEER_TOKEN: "the-peers-own-token" };
const BEARER = { type: "bearer", token: "{{secrets.PEER_TOKEN}}" };

/** A peer made only of the official SDK. It answers "re: " and the text, in two pieces, with `pause` between them. */
async function officialPeer({ streaming = true, pause = async () => {} } = {}) {
  const app = express();
  const server = app.listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  const peer = { url, asked: [], cancelled: [] };
  const status = (bus, ids, state) =>
    bus.publish(AgentEvent.statusUpdate(TaskStatusUpdateEvent.fromJSON({ ...ids, status: { state } })));
  const executor = {
    async execute({ taskId, contextId, userMessage }, bus) {
      const text = userMessage.parts[0].content.value;
      peer.asked.push({ text, contextId });
      const piece = (piece, append) =>
        bus.publish(
          AgentEvent.artifactUpdate(
            TaskArtifactUpdateEvent.fromJSON({
              taskId,
              contextId,
              append,
              artifact: { artifactId: "a", parts: [{ text: piece }] },
            }),
          ),
        );
      bus.publish(
        AgentEvent.task(Task.fromJSON({ id: taskId, contextId, status: { state: "TASK_STATE_WORKING" } })),
      );
      piece("re: ", false);
      await pause();
      piece(text.split("\n").at(-1), true);
      status(bus, { taskId, contextId }, text === "fail" ? "TASK_STATE_FAILED" : "TASK_STATE_COMPLETED");
      bus.finished();
    },
    async cancelTask(taskId, bus) {
      peer.cancelled.push(taskId);
      status(bus, { taskId, contextId: peer.asked.at(-1).contextId }, "TASK_STATE_CANCELED");
      bus.finished();
    },
  };
  const card = AgentCard.fromJSON({
    name: "peer",
    capabilities: { streaming },
    supportedInterfaces: [{ url: `${url}/rpc`, protocolBinding: "JSONRPC", protocolVersion: "1.0" }],
  });
  const requestHandler = new DefaultRequestHandler(card, new InMemoryTaskStore(), executor);
  app.use("/.well-known/agent-card.json", agentCardHandler({ agentCardProvider: requestHandler }));
  app.use(({ headers }, response, next) =>
    headers.authorization === `Bearer ${env.PEER_TOKEN}` || headers["x-api-key"] === env.PEER_TOKEN
      ? next()
      : response.sendStatus(401),
  );
  app.use("/rpc", jsonRpcHandler({ requestHandler, userBuilder: UserBuilder.noAuthentication }));
  return peer;
}

test.each([
  [true, BEARER],
  [false, { type: "apiKey", key: "{{secrets.PEER_TOKEN}}" }],
])(
  "a remote agent answers a Slack thread and keeps its context (streaming: %s)",
  async (streaming, credentials) => {
    const peer = await officialPeer({ streaming });
    const { gateway } = await slackBot({ type: "a2a", url: peer.url, credentials }, { env });
    expect(texts(await gateway.say("first", "one"))).toEqual([expect.stringMatching(/^re: .*first$/)]);
    await gateway.say("second", "one");
    await gateway.say("other", "two");
    const [first, second, other] = peer.asked.map(({ contextId }) => contextId);
    expect([second === first, other === first]).toEqual([true, false]);
    expect(await dump(gateway)).not.toContain(env.PEER_TOKEN);
  },
);

test("a restart picks the peer's task up, and starts no other", async () => {
  const held = heldTurn();
  const peer = await officialPeer({ pause: held.turn });
  const { gateway } = await toolUser({ type: "remote", url: peer.url, credentials: BEARER }, {}, { env });
  const { id } = await gateway.client.runs.start("bot", "slow");
  await until(async () => (await gateway.client.runs.get(id)).steps.some(({ key }) => key === "remote:task"));
  await gateway.restart();
  held.release();
  expect((await gateway.client.runs.wait(id)).result).toBe("re: slow");
  expect(peer).toMatchObject({ asked: [{ text: "slow" }], cancelled: [] });
});

test("a cancel and a time-out each cancel the peer's task", async () => {
  const peer = await officialPeer({ pause: heldTurn().turn });
  const config = { type: "remote", url: peer.url, credentials: BEARER };
  const { gateway, ask } = await toolUser(config, {}, { env });
  const { id } = await gateway.client.runs.start("bot", "slow");
  await until(async () => (await gateway.client.runs.get(id)).steps.some(({ key }) => key === "remote:task"));
  await gateway.client.runs.cancel(id);
  await until(() => peer.cancelled.length === 1);
  await gateway.deploy({ name: "bot", ...config, timeout: "3s" });
  expect((await ask("slow", "two")).status).toBe("timed_out");
  await until(() => peer.cancelled.length === 2);
});

test("a failed task, wrong credentials and a card that points at a private address fail the run", async () => {
  const peer = await officialPeer();
  const { gateway, ask } = await toolUser(
    { type: "remote", url: peer.url, credentials: BEARER },
    {},
    { env },
  );
  expect((await ask("fail")).error).toContain("TASK_STATE_FAILED");
  await gateway.deploy({ name: "bot", type: "remote", url: peer.url });
  expect((await ask()).error).toContain("401");
  const url = await serving(() =>
    Response.json({ agent: { name: "odd", url: `${peer.url}/rpc`, preferred_transport: "jsonrpc" } }),
  );
  await gateway.deploy({ name: "bot", type: "remote", url, credentials: BEARER });
  expect((await ask()).error).toContain("private address");
  expect(peer.asked).toHaveLength(1);
});

test("an agent that calls itself over A2A stops at the depth limit", async () => {
  const { gateway, ask } = await toolUser();
  await gateway.deploy({
    name: "bot",
    visibility: "public",
    type: "remote",
    url: `${gateway.url}/agents/bot`,
  });
  expect((await ask()).status).toBe("failed");
  const runs = await gateway.client.runs.list();
  expect(runs).toHaveLength(9);
  expect(runs[0].error).toContain("limit of 8");
});
