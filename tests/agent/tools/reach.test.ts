import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { z } from "zod";
import { startTestGateway, type TestGateway } from "../../../src/testing/index.js";
import { chat } from "../../support/chat-plugin.js";
import { botOn, calling, lastRun } from "../../support/gateway.js";

const reads = [];
const OTHER_NAMES = { r7: ["#Billing", "floor-2"] };
const plugin = {
  ...chat,
  places: {
    ...chat.places,
    normalize: (place) => place.replace(/^#/, "").toLowerCase(),
    async otherNames(place) {
      if (place === "broken") throw new Error("The directory is down.");
      return OTHER_NAMES[place] ?? [];
    },
  },
  tools: [
    ...chat.tools,
    {
      ...chat.tools[0],
      name: "chat_tell_all",
      input: z.object({}),
      plan: (_, context) => chat.tools[0].plan({ rooms: context.allowTo }),
    },
    {
      name: "chat_history",
      description: "Reads a room.",
      scope: "read",
      input: z.object({ room: z.string().optional() }),
      placeOf: ({ room }) => room,
      read: async ({ room }, { target }) => `read ${reads.push(room ?? target.room) && reads.at(-1)}`,
    },
  ],
};

describe("a plugin that names its places", () => {
  let gateway: TestGateway;
  beforeAll(async () => {
    gateway = await startTestGateway({ plugins: [plugin] });
    gateway.model.otherwise = "NO_REPLY";
  });
  afterAll(() => gateway.stop());

  const inLobby = () => gateway.say("go");
  /** Has the model make one call. Gives the rooms that got a message, and what the model was told. */
  const use = async (config, call, begin = inLobby) => {
    await gateway.deploy({ name: "bot", trigger: { provider: "chat" }, ...config });
    const { sent } = gateway.provider("chat").simulator;
    sent.length = 0;
    gateway.model.script(call);
    await begin();
    await gateway.settle();
    return {
      reached: sent.map(({ destination }) => destination).sort(),
      told: gateway.model.calls.at(-1).last,
    };
  };
  const post = (...rooms) => calling("chat_post", { rooms });

  test.each([
    ["the triggering place", [], ["lobby"]],
    ["another spelling of it", [], ["#Lobby"]],
    ["a place in allowTo, however each is spelled", ["#OPS"], ["Ops"]],
    ["a place that allowTo lists by another name", ["billing"], ["r7"]],
    ["a place in a group that allowTo lists", ["floor-2"], ["r7"]],
    ["several allowed places", ["ops"], ["lobby", "ops"]],
    ["any place, with a star", ["*"], ["vault"]],
  ])("reaches %s", async (_, allowTo, rooms) => {
    expect((await use({ allowTo }, post(...rooms))).reached).toEqual(rooms);
  });

  test.each([
    [
      "another place",
      [],
      ["vault"],
      "You may not use vault, so nothing was done. Only the place that this run",
    ],
    ["a place that only begins like an allowed one", ["ops"], ["ops2"], "may not use ops2"],
    ["a place that is named with a star", ["ops"], ["*"], "may not use *"],
    ["several places of which one is closed", ["ops"], ["lobby", "ops", "vault"], "may not use vault"],
    ["one send to two places of which one is closed", [], [["lobby", "vault"]], "may not use vault"],
    ["a place whose other names cannot be looked up", ["ops"], ["broken"], "The directory is down."],
    ["a send without a place", ["ops"], [null], "did not say which place"],
    ["an empty place, though an entry is spelled so", ["#"], [""], "did not say which place"],
  ])("sends nothing for %s", async (_, allowTo, rooms, words) => {
    expect(await use({ allowTo }, post(...rooms))).toEqual({
      reached: [],
      told: expect.stringContaining(words),
    });
    expect((await lastRun(gateway)).deliveries).toEqual([]);
  });

  const integrations = { chat: true };
  test.each([
    ["the API", {}, () => gateway.client.runs.start("bot", "go", { conversation: "lobby" })],
    [
      "a schedule",
      { trigger: undefined, schedule: { cron: "0 0 1 1 *" } },
      () => gateway.client.agents.trigger("bot"),
    ],
    ["another provider", { trigger: { provider: "slack" } }, () => gateway.say("go", "lobby")],
  ])("has only allowTo in a run from %s", async (_, config, begin) => {
    const agent = { ...config, integrations, allowTo: ["ops"] };
    expect(await use(agent, post("lobby"), begin)).toEqual({
      reached: [],
      told: expect.stringContaining("Only the places in the agent's allowTo"),
    });
    expect((await use(agent, post("ops"), begin)).reached).toEqual(["ops"]);
  });

  test.each([
    [["ops"], ["*"], post("vault"), []],
    [["*"], ["ops"], post("vault"), []],
    [["ops", "vault"], ["ops"], post("vault"), []],
    [["ops"], ["ops", "vault"], post("vault"), []],
    [["ops", "vault"], ["ops"], calling("chat_tell_all"), []],
    [["billing"], ["floor-2"], post("r7"), ["r7"]],
    [[], [], post("lobby"), ["lobby"]],
  ])("under an agent with %j, a child with %j is held to both: %j", async (allowTo, own, call, reached) => {
    await gateway.deploy({ name: "child", integrations, allowTo: own });
    const team = { type: "sequential", subAgents: ["child"], allowTo };
    const result = await use(team, call);
    expect(result.reached).toEqual(reached);
    expect(result.told).toContain(reached.length > 0 ? '"sent"' : "You may not use vault");
  });

  test("a reading tool is refused before it reads", async () => {
    const read = async (room) => (await use({ allowTo: ["ops"] }, calling("chat_history", { room }))).told;
    expect(await read("vault")).toContain("You may not use vault");
    expect([await read("ops"), await read("lobby"), await read()]).toEqual([
      "read ops",
      "read lobby",
      "read lobby",
    ]);
    expect(reads).not.toContain("vault");
  });

  test("an output goes where its operator has pointed it", async () => {
    const outputs = [{ provider: "chat", action: "reply", config: { room: "vault" } }];
    expect((await use({ outputs }, "Hello.")).reached).toEqual(["vault"]);
  });
});

test("a plugin that does not name its places is left to check for itself", async () => {
  const { gateway, model } = await botOn("chat", {}, { plugins: [{ ...chat, places: undefined }] });
  model.script(calling("chat_post", { rooms: ["vault"] }));
  expect(await gateway.say("go")).toContainEqual({ destination: "vault", text: "posted" });
});
