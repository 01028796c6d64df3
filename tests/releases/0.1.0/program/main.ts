// A user's program, written against release 0.1.0. It must compile and work unedited.
import assert from "node:assert/strict";
import {
  ApiError,
  type Client,
  createClient,
  createGateway,
  type Deployment,
  defineTool,
  type EventView,
  type GatewayOptions,
  type InstructionFunction,
  type RunDetail,
} from "swarmlord-gateway";
import { type Fixture, Replayer, startTestGateway, type TestGateway } from "swarmlord-gateway/testing";
import { z } from "zod";
import { pager } from "./pager.js";

const twice = defineTool({
  name: "twice",
  description: "Doubles a number.",
  input: z.object({ n: z.number() }),
  repeatable: true,
  async run({ n }, { sender, agent, callId, signal, progress, writeFile, readFile }) {
    progress("Doubling.");
    await writeFile("n.txt", String(2 * n));
    const { bytes } = await readFile("n.txt");
    return [Buffer.from(bytes).toString(), sender, agent, callId.length > 0, signal.aborted].join();
  },
});
const instruction: InstructionFunction = ({ sender, state }) =>
  `Help ${sender} on ${state["app:stage"] ?? "nothing"}.`;
const options = {
  plugins: [pager],
  tools: [twice],
  instructions: { oncall: instruction },
} satisfies GatewayOptions;
const config = {
  name: "oncall",
  trigger: { provider: "pager", rooms: ["ops"], allowFrom: ["sam"] },
  tools: { twice: true },
};

async function useThePlugin(test: TestGateway): Promise<void> {
  await test.deploy(config);
  await test.client.agents.setState("oncall", "stage", "live");
  test.model.script({ calls: [{ tool: "twice", input: { n: 21 } }] }, ({ last }) => `It is **${last}**.`);
  test.provider().faults.push({ status: 429, headers: { "retry-after": "0" } }, "drop-response");
  assert.deepEqual(await test.say("Double 21."), [
    { destination: "ops", text: "It is 42,Sam,oncall,true,false." },
  ]);
  const [first] = test.model.calls;
  assert.equal(first?.prompt, "This room is new.\n\nSam: Double 21.");
  assert.match(first.system, /^Help Sam on live\..*Pages are short\./s);

  test.model.script({ calls: [{ tool: "pager_room" }] }, ({ last }) => ({
    calls: [{ tool: "pager_post", input: { text: `This is ${last}.` } }],
  }));
  test.model.otherwise = "Done.";
  assert.deepEqual(await test.say("Where are we?"), [{ destination: "ops", text: "This is ops." }]);
  assert.equal((await test.send("Anyone?", "attic")).status, 200);
  const events: EventView[] = await test.client.events.list({ limit: 2 });
  assert.deepEqual(
    events.map(({ status, outcome }) => [status, outcome]),
    [
      ["ignored", null],
      ["accepted", "completed"],
    ],
  );
}

async function useTheClient(client: Client): Promise<void> {
  const deployment: Deployment = await client.deploy({
    "swarmlord.jsonc": '{"name": "helper"}',
    "SOUL.md": "Help.",
  });
  assert.deepEqual(deployment, { ...deployment, agent: "helper", revision: 1, webhookUrl: null });
  const started = await client.runs.start("helper", "Hello.", {
    conversation: "one",
    idempotencyKey: "first",
  });
  const run: RunDetail = await client.runs.wait(started.id);
  assert.deepEqual([run.status, run.result, run.inputTokens > 0], ["completed", "Done.", true]);
  assert.equal((await client.runs.start("helper", "Hello.", { idempotencyKey: "first" })).id, run.id);
  assert.equal((await client.events.get(run.eventId)).run?.id, run.id);
  assert.equal((await client.usage({ agent: "helper" }))[0]?.runs, 1);
  assert.equal((await client.agents.pause("helper")).status, "paused");
  await client.secrets.put("SHOP_KEY", "a-made-up-shop-key");
  assert.equal((await client.secrets.list())[0]?.name, "SHOP_KEY");
  assert.match((await client.keys.create({ name: "ci", agents: ["helper"] })).key, /^swk_/);
  await assert.rejects(
    client.agents.get("absent"),
    (error) => error instanceof ApiError && error.status === 404,
  );
}

async function useAReplay(): Promise<void> {
  const fixture: Fixture = {
    requests: [{ body: { id: "1", room: "ops", from: "Sam", text: "Hello." } }],
    model: ["Hello, Sam."],
    expect: { deliveries: [{ provider: "pager", to: "ops", text: "Hello, Sam." }] },
  };
  const replayer = await Replayer.start(options);
  try {
    await replayer.use({ "swarmlord.jsonc": Buffer.from(JSON.stringify(config)) });
    const { faults, differences } = await replayer.replay(fixture);
    assert.deepEqual([faults, differences], [[], []]);
  } finally {
    await replayer.stop();
  }
}

const test = await startTestGateway(options);
try {
  await useThePlugin(test);
  await test.shutDown();
  const gateway = await createGateway({ ...options, env: test.env, config: { timing: { drain: "200ms" } } });
  await useTheClient(createClient(gateway)).finally(gateway.stop);
} finally {
  await test.stop();
}
await useAReplay();
console.log("It works.");
