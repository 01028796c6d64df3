// Once its event is stored, a caller is never given an error that would make it send the event again.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { bearer, botOn, heldTurn, lastRun, postJson } from "../../support/gateway.js";
import { spawnCli } from "../../support/processes.js";

/** A parameter of the statement that stores an event. */
const STORING = "It was stored and queued";

/** Restarts the gateway behind a relay to Postgres, which can be cut. */
async function behindRelay(gateway) {
  const url = new URL(gateway.env.DATABASE_URL);
  const port = Number(url.port);
  const sockets = new Set();
  const relay = {
    isCut: false,
    losesResponse: false,
    cut() {
      relay.isCut = true;
      for (const socket of sockets) socket.destroy();
    },
  };
  const server = createServer((client) => {
    if (relay.isCut) return client.resetAndDestroy();
    const postgres = connect(port, "127.0.0.1");
    sockets.add(client);
    for (const socket of [client, postgres])
      socket.on("error", () => {}).on("close", () => [client.destroy(), postgres.end()]);
    client.pipe(postgres).pipe(client);
    client.on("data", (chunk) => {
      if (!relay.losesResponse || !chunk.includes(STORING)) return;
      relay.losesResponse = false;
      postgres
        .unpipe(client)
        .once("data", () => client.destroy())
        .resume();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    relay.isCut = false;
    server.close();
  });
  url.port = server.address().port;
  gateway.env.DATABASE_URL = url.href;
  await gateway.restart();
  return relay;
}

const token = (gateway) => bearer(gateway.env.SWARMLORD_TOKEN);

/** Each asks the agent and waits, and gives the id of the task that it is told is still going. */
const CALLERS = {
  async "a sync webhook"(gateway) {
    const response = await gateway.send("hi");
    expect(response.status).toBe(202);
    return (await response.json()).task_id;
  },
  async "an A2A caller"(gateway) {
    const message = { messageId: "one", role: "ROLE_USER", parts: [{ text: "hi" }] };
    const request = { jsonrpc: "2.0", id: 1, method: "SendMessage", params: { message } };
    const { result } = await (
      await postJson(`${gateway.url}/agents/bot`, request, { ...token(gateway), "a2a-version": "1.0" })
    ).json();
    expect(result.task.status.state).toBe("TASK_STATE_WORKING");
    return result.task.id;
  },
};

describe.each(Object.keys(CALLERS))("%s that is waiting gets its task's id", (caller) => {
  async function waiting(prepare = async () => {}) {
    const { gateway, model } = await botOn("webhook", { visibility: "public" });
    const relay = await prepare(gateway);
    const held = heldTurn();
    model.script(held.turn);
    const told = CALLERS[caller](gateway);
    await held.reached;
    const isAnswered = async () => {
      held.release("ok");
      await gateway.settle();
      return (await gateway.client.runs.wait(await told)).result === "ok";
    };
    return { gateway, relay, told, isAnswered };
  }

  test("when Postgres blinks", async () => {
    const { relay, told, isAnswered } = await waiting(behindRelay);
    relay.cut();
    await told;
    relay.isCut = false;
    expect(await isAnswered()).toBe(true);
  });

  test("when the node restarts", async () => {
    const { gateway, told, isAnswered } = await waiting();
    await Promise.all([told, gateway.restart()]);
    expect(await isAnswered()).toBe(true);
  });
});

test("an event is acknowledged when it was stored and only the response to its commit was lost", async () => {
  const { gateway } = await botOn("webhook", { trigger: { response: { mode: "async" } } });
  const relay = await behindRelay(gateway);
  relay.losesResponse = true;
  const response = await gateway.send("hi");
  expect([relay.losesResponse, response.status]).toEqual([false, 202]);
  await gateway.settle();
  expect(await lastRun(gateway)).toMatchObject({ id: (await response.json()).task_id, status: "completed" });
});

test("swarmlord run waits through a restart", async () => {
  const { gateway, model } = await botOn("webhook");
  const held = heldTurn();
  model.script(held.turn);
  const cli = spawnCli(["run", "bot", "hi"], {
    SWARMLORD_URL: gateway.url,
    SWARMLORD_TOKEN: gateway.env.SWARMLORD_TOKEN,
  });
  await held.reached;
  gateway.env.PORT = new URL(gateway.url).port;
  await gateway.restart();
  expect([await cli.exited, cli.stdout]).toEqual([0, "ok\n"]);
  expect(await gateway.client.runs.list()).toHaveLength(1);
});
