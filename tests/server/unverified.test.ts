import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { SendMessageRequest, TaskState } from "@a2a-js/sdk";
import { ClientFactory } from "@a2a-js/sdk/client";
import { GrpcTransportFactory } from "@a2a-js/sdk/client/grpc";
import { expect, onTestFinished, test, vi } from "vitest";
import { BodyBudget } from "../../src/platform/net/body-budget.js";
import { botOn, database, heldTurn, openSocket, start, until } from "../support/gateway.js";

const KB = 1024;
const MB = KB * KB;

function budgetOnFakeTime(bytes = 2 * MB) {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const budget = new BodyBudget(bytes, 15_000);
  /** A body of which `first` bytes have come. */
  return (size = MB, first = 65 * KB) => {
    const body = { state: "reading", share: budget.open(size, ({ message }) => (body.state = message)) };
    const room = body.share.take(first);
    if (room) body.state = "waiting";
    room?.then(() => (body.state = "reading"));
    return body;
  };
}

const statesOf = (bodies) => bodies.map(({ state }) => /stalled|within 15s/.exec(state)?.[0] ?? state);

test("large bodies wait for room, the newest first, and a small one never waits", async () => {
  const arrive = budgetOnFakeTime();
  const bodies = [arrive(), arrive(), arrive(), arrive(), arrive(MB, 64 * KB)];
  expect(statesOf(bodies)).toEqual(["reading", "reading", "waiting", "waiting", "reading"]);
  bodies[0].share.release();
  await vi.advanceTimersByTimeAsync(0);
  expect(statesOf(bodies.slice(2, 4))).toEqual(["waiting", "reading"]);
});

test("a body that stalls gives way to one that waits, and one that keeps coming does not", async () => {
  const arrive = budgetOnFakeTime();
  const bodies = [arrive(), arrive(), arrive()];
  for (let n = 0; n < 8; n++) {
    bodies[0].share.take(64 * KB);
    if (n < 3) bodies[1].share.take(1);
    await vi.advanceTimersByTimeAsync(250);
  }
  expect(statesOf(bodies)).toEqual(["reading", "stalled", "reading"]);
  await vi.advanceTimersByTimeAsync(14_000);
  expect(statesOf(bodies)).toEqual(["within 15s", "stalled", "within 15s"]);
  expect(arrive(50 * MB).state).toBe("reading");
});

test("of very many small bodies that stall, the oldest are closed", async () => {
  const arrive = budgetOnFakeTime();
  const bodies = Array.from({ length: 600 }, () => arrive(KB, 1));
  await vi.advanceTimersByTimeAsync(1000);
  expect(statesOf(bodies)).toEqual([...Array(100).fill("stalled"), ...Array(500).fill("reading")]);
});

/** Sends a request's start and never its end. Resolves with the answer, once the gateway has closed the connection. */
function neverFinishing(url: string, sent: number, framing = `content-length: ${sent + 1}\r\n\r\n`) {
  const { port, pathname } = new URL(url);
  const socket = connect(Number(port), "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  socket.write(`POST ${pathname} HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\n${framing}`);
  socket.write(Buffer.alloc(sent, " "));
  let answer = "";
  socket.on("data", (chunk) => (answer += chunk));
  return new Promise<string>((resolve) => socket.on("close", () => resolve(answer)));
}

test("every route that reads a stranger's body closes one that never finishes", async () => {
  const config = { timing: { bodyDeadline: "2s" }, roar: { directory: true } };
  const { gateway, simulator } = await botOn("twilio", {}, { config });
  await gateway.say("hi");
  const { webhookUrl } = gateway;
  await gateway.deploy({ name: "open", visibility: "public", roar: {} });
  const paths = [
    "/rpc",
    "/agents/open",
    "/agents/open/message:send",
    "/roar/message",
    "/roar/agents/register",
  ];
  const urls = [webhookUrl, simulator.messages[0].callback, ...paths.map((path) => gateway.url + path)];
  const answers = urls.flatMap((url) => [
    neverFinishing(url, 10),
    neverFinishing(url, 200 * KB),
    neverFinishing(url, 10, "transfer-encoding: chunked\r\n\r\nffff\r\n"),
  ]);
  for (const answer of await Promise.all(answers))
    expect(answer).toMatch(/^HTTP\/1.1 503.*timing.bodyDeadline/s);
  expect(await neverFinishing(`${gateway.url}/api/agents`, 10)).toMatch(/^HTTP\/1.1 401/);
});

test("a WebSocket whose message never finishes is closed, pings or not, and an idle one is not", async () => {
  const gateway = await start({ config: { timing: { bodyDeadline: "2s" } } });
  await gateway.deploy({ name: "open", visibility: "public" });
  const url = `${gateway.url}/agents/open/stream`;
  const [idle, slow] = [await openSocket(url), await openSocket(url)];
  const large = { type: "auth", token: gateway.env.SWARMLORD_TOKEN, padding: "x".repeat(500 * KB) };
  idle.send(large);
  await until(() => idle.frames.length === 1);
  idle.socket.ping("still here");
  await once(idle.socket, "pong");

  slow.socket.send("x".repeat(200 * KB), { fin: false });
  const pinging = setInterval(() => slow.socket.ping(), 100);
  onTestFinished(() => clearInterval(pinging));
  await once(slow.socket, "close");
  idle.send(large);
  await until(() => idle.frames.length === 2);
  expect(idle.frames).toEqual([{ type: "auth_ok" }, { type: "auth_ok" }]);
});

async function grpcGateway(config) {
  const gateway = await start({ config: { grpcPort: 0, ...config } });
  await gateway.deploy({ name: "open", visibility: "public" });
  gateway.model.otherwise = "ok";
  const card = await (
    await fetch(`${gateway.url}/agents/open/.well-known/agent-card.json`, {
      headers: { "a2a-version": "1.0" },
    })
  ).json();
  const { url } = card.supportedInterfaces.find(({ protocolBinding }) => protocolBinding === "GRPC");
  const session = connectHttp2(`http://127.0.0.1:${url.split(":").at(-1)}`).on("error", () => {});
  onTestFinished(() => session.destroy());
  /** Sends so many bytes of a message that is one byte longer. Resolves with the status, once the call is closed. */
  const neverFinishing = async (sent, headers = {}) => {
    const path = "/lf.a2a.v1.A2AService/SendMessage";
    const call = session.request({
      ":method": "POST",
      ":path": path,
      "content-type": "application/grpc",
      ...headers,
    });
    const frame = Buffer.alloc(5 + sent);
    frame.writeUInt32BE(sent + 1, 1);
    call
      .on("error", () => {})
      .resume()
      .write(frame);
    const [[answer]] = await Promise.all([once(call, "response"), once(call, "close")]);
    return `${answer["grpc-status"]} ${decodeURI(answer["grpc-message"])}`;
  };
  const client = await new ClientFactory({ transports: [new GrpcTransportFactory()] }).createFromAgentCard(
    card,
  );
  const ask = (text) =>
    client.sendMessage(
      SendMessageRequest.fromJSON({
        message: { messageId: crypto.randomUUID(), role: "ROLE_USER", parts: [{ text }] },
      }),
    );
  return { gateway, neverFinishing, ask };
}

test("a gRPC call whose request never finishes is closed, and one that waits for its answer is not", async () => {
  const { gateway, neverFinishing, ask } = await grpcGateway({ timing: { bodyDeadline: "2s" } });
  const held = heldTurn();
  gateway.model.script(held.turn);
  const asked = ask("hi");
  await held.reached;
  for (const status of await Promise.all([neverFinishing(10), neverFinishing(200 * KB)]))
    expect(status).toMatch(/^14 .*timing.bodyDeadline/);
  held.release("Hello.");
  expect((await asked).status.state).toBe(TaskState.TASK_STATE_COMPLETED);
});

test.each([
  ["large", 900 * KB, {}],
  ["compressed", 10, { "grpc-encoding": "gzip" }],
])("%s gRPC requests share the budget, and a whole one is answered beside them", async (_, sent, headers) => {
  const config = { limits: { unverifiedBytes: 2 * MB }, timing: { bodyDeadline: "1h" } };
  const { neverFinishing, ask } = await grpcGateway(config);
  const flood = Array.from({ length: 6 }, () => neverFinishing(sent, headers).catch(() => "cut off"));
  expect(await Promise.race(flood)).toMatch(/^14 .*limits.unverifiedBytes/);
  expect((await ask("large ".repeat(50 * KB))).status.state).toBe(TaskState.TASK_STATE_COMPLETED);
});

test("signed events, small and large, are taken while unfinished bodies fill the budget", async () => {
  const config = { limits: { unverifiedBytes: 4 * MB }, timing: { bodyDeadline: "1h" } };
  const trigger = { secret: "{{secrets.HOOK}}", response: { mode: "async" } };
  const { gateway } = await botOn("webhook", { trigger }, { config, env: { HOOK: "a-webhook-secret" } });
  await gateway.client.agents.pause("bot");
  const flood = Array.from({ length: 6 }, () => neverFinishing(gateway.webhookUrl, 2 * MB - 1));
  expect(await Promise.race(flood)).toContain("limits.unverifiedBytes");
  expect((await gateway.send("small")).status).toBe(202);
  expect((await gateway.send("large ".repeat(500 * KB))).status).toBe(202);
});

test("a flood of rejected requests shares its writes, and all are counted", async () => {
  const { gateway } = await botOn("slack");
  const sql = database(gateway);
  await sql.unsafe(`create sequence public.writes;
    create function note() returns trigger language plpgsql as $$ begin perform nextval('public.writes'); return new; end $$;
    create trigger note before update on swarmlord.endpoints for each row execute function note()`);
  const reject = async (times) => {
    for (let n = 0; n < times; n++)
      await (await fetch(gateway.webhookUrl, { method: "POST", body: "{}" })).text();
  };
  const began = performance.now();
  await reject(300);
  const { rejected } = await gateway.client.agents.get("bot");
  expect([rejected.count, rejected.latest.length]).toEqual([300, 5]);
  const [{ last_value: writes }] = await sql`select last_value::int from public.writes`;
  expect(writes).toBeLessThanOrEqual(6 * Math.ceil((performance.now() - began) / 1000) + 1);

  await reject(20);
  await gateway.shutDown();
  expect(await sql`select rejected_count::int from swarmlord.endpoints`).toEqual([{ rejected_count: 320 }]);
});

test.each([
  [undefined, "timeout=65"],
  ["620s", "timeout=620"],
])("with timing.keepAlive %s, a connection is offered %s", async (keepAlive, offered) => {
  const gateway = await start({ config: { timing: { keepAlive } } });
  expect((await fetch(`${gateway.url}/health`)).headers.get("keep-alive")).toBe(offered);
});
