import { once } from "node:events";
import postgres from "postgres";
import { onTestFinished, vi } from "vitest";
import { WebSocket } from "ws";
import type { SlackSimulator } from "../../plugins/slack/simulator.js";
import { createGateway } from "../../src/index.js";
import { listen } from "../../src/server/listen.js";
import { startTestGateway, type TestGateway, type TestGatewayOptions } from "../../src/testing/index.js";

/** A gateway that is stopped when the test ends. */
export async function start(options?: TestGatewayOptions) {
  const gateway = await startTestGateway(options);
  onTestFinished(() => gateway.stop());
  return gateway;
}

/** A gateway with one Slack agent, whose model answers "ok" unless scripted. */
export async function slackBot(config = {}, options?: TestGatewayOptions) {
  const gateway = await start(options);
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, ...config });
  gateway.model.otherwise = "ok";
  const { simulator: slack, faults, sendTimes } = gateway.provider<SlackSimulator>("slack");
  const deliver = (event: object, headers = {}) => {
    const request = slack.envelope(event);
    return gateway.post({ ...request, headers: { ...request.headers, ...headers } });
  };
  /** Someone writes in Slack. Resolves with the message once the gateway is done with it. */
  const hear = async (fields) => {
    const event = slack.write(fields);
    await deliver(event);
    await gateway.settle();
    return event;
  };
  return { gateway, model: gateway.model, slack, faults, sendTimes, deliver, hear };
}

export const texts = (sent: { text: string }[]) => sent.map(({ text }) => text);

export const calling = (tool: string, input: unknown = {}) => ({ calls: [{ tool, input }] });

/** Waits for a state, however long the machine takes to reach it. */
export function until<T>(check: () => T | Promise<T>) {
  return vi.waitUntil(check, { timeout: 60_000, interval: 15 });
}

/** A model turn that answers only when the test says so. */
export function heldTurn() {
  let release = (_reply) => {};
  let arrive = () => {};
  const reply = new Promise<string>((resolve) => (release = resolve));
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  const turn = () => {
    arrive();
    return reply;
  };
  return { turn, reached, release };
}

export async function lastRun(gateway: TestGateway) {
  const [run] = await gateway.client.runs.list();
  return gateway.client.runs.get(run.id);
}

export async function lastEvent(gateway: TestGateway) {
  return (await gateway.client.events.list())[0];
}

export function database(gateway: TestGateway) {
  const sql = postgres(gateway.env.DATABASE_URL, { max: 1 });
  onTestFinished(() => sql.end());
  return sql;
}

/** Everything that the gateway has stored, as text. */
export async function dump(gateway: TestGateway) {
  const sql = database(gateway);
  const tables = await sql`select tablename from pg_tables where schemaname = 'swarmlord'`;
  const rows = await Promise.all(
    tables.map(({ tablename }) => sql.unsafe(`select * from swarmlord.${tablename}`)),
  );
  return rows
    .flat()
    .flatMap(Object.values)
    .map((value) => (Buffer.isBuffer(value) ? value.toString() : JSON.stringify(value)))
    .join("\n");
}

/** A gateway with one agent on this provider, whose model answers "ok" unless scripted. */
export async function botOn(
  provider: string,
  { trigger = {}, ...config } = {},
  options?: TestGatewayOptions,
) {
  const gateway = await start(options);
  const deployment = await gateway.deploy({ name: "bot", trigger: { provider, ...trigger }, ...config });
  gateway.model.otherwise = "ok";
  /** Resolves with the ack, once the gateway is done with the request. */
  const take = async (request) => {
    const ack = await gateway.post(request);
    await gateway.settle();
    return ack;
  };
  return { gateway, deployment, model: gateway.model, take, ...gateway.provider(provider) };
}

/** An output to the simulated webhook receiver. */
export function postTo(gateway: TestGateway, path = "/hook", rest = {}) {
  const url = gateway.provider("webhook").simulator.url + path;
  return { provider: "webhook", action: "post", ...rest, config: { url, ...rest.config } };
}

/** An agent with no trigger. `use` has its model call one tool, and gives what the model was told. */
export async function toolUser(config = {}, files = {}, options?: TestGatewayOptions) {
  const gateway = await start(options);
  await gateway.deploy({ name: "bot", ...config }, files);
  const { model } = gateway;
  model.otherwise = "ok";
  const ask = async (text = "go", conversation = "one") =>
    gateway.client.runs.wait(
      (await gateway.client.runs.start("bot", text, { conversation, waitForModel: false })).id,
    );
  const use = async (tool, input = {}, conversation = "one") => {
    model.script(calling(tool, input));
    await ask("go", conversation);
    return model.calls.at(-1).last;
  };
  return { gateway, model, ask, use };
}

/** Another node on the same database, in this process. */
export async function secondNode(gateway: TestGateway, config = {}) {
  const node = await createGateway({
    env: gateway.env,
    config: { ...config, timing: { heartbeat: "200ms", drain: "200ms" } },
  });
  onTestFinished(() => node.stop());
  return node;
}

/** A loopback server that is closed when the test ends. */
export async function serving(handler) {
  const listener = await listen("127.0.0.1", 0, handler);
  onTestFinished(() => listener.close());
  return listener.url;
}

export function postJson(url: string, body: unknown, headers = {}) {
  return fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: typeof body === "string" ? body : JSON.stringify(body),
  });
}

export const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

export async function collect<T>(items: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** A WebSocket whose frames gather in `frames`. */
export async function openSocket(url: string) {
  const socket = new WebSocket(url.replace("http", "ws"));
  const frames = [];
  socket.on("message", (data) => frames.push(JSON.parse(String(data))));
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  return {
    socket,
    frames,
    send: (frame) => socket.send(typeof frame === "string" ? frame : JSON.stringify(frame)),
  };
}

/** Takes the model down, until `end`. When it is up it answers "re: " and the last word of the prompt. */
export function modelOutage(gateway: TestGateway, fault: object = { status: 529, error: "Overloaded" }) {
  let isDown = true;
  gateway.model.otherwise = ({ prompt }) => (isDown ? fault : `re: ${prompt.trim().split(/\s/).at(-1)}`);
  return {
    end() {
      isDown = false;
    },
  };
}

/** Resolves with the runs that wait for their model, once there are this many. */
export function untilWaiting(gateway: TestGateway, count = 1) {
  return until(async () => {
    const runs = await gateway.client.runs.list({ status: "waiting", limit: 1000 });
    const waiting = runs.filter(({ waitingFor }) => waitingFor === "model");
    return waiting.length >= count && waiting;
  });
}
