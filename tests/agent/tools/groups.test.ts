import { describe, expect, test } from "vitest";
import {
  bearer,
  botOn,
  calling,
  lastEvent,
  postJson,
  slackBot,
  start,
  texts,
} from "../../support/gateway.js";
import { desk, staff, witness } from "../../support/people.js";

const KIM = { sender: "U0KIM" };

describe("a group's permission is laid over the agent's", () => {
  test("staff may, others must ask, and external people may not, though their model tries", async () => {
    const people = { ...staff({ refund: "allow" }), external: { permission: { "*": "deny" } } };
    const { tries, model } = await desk({ permission: { refund: "ask" }, people });
    expect([await tries(KIM), await tries({}), await tries({ external: true })]).toEqual([
      "runs",
      "asks",
      "refused",
    ]);
    expect(model.calls.at(-1).tools).toEqual([]);
  });

  test("the first group that fits decides", async () => {
    const external = { permission: { refund: "deny" } };
    const guestOnStaff = { ...KIM, external: true };
    expect(await (await desk({ people: { ...staff(), external } })).tries(guestOnStaff)).toBe("runs");
    expect(await (await desk({ people: { external, ...staff() } })).tries(guestOnStaff)).toBe("refused");
  });

  test("a denial covers an alias that the agent allows by name, and a question one that needs no approval", async () => {
    const tools = { refund: { requireApproval: false }, give_back: { type: "function", handler: "refund" } };
    const people = { ...staff({ "*": "ask" }), external: { permission: { refund: "deny" } } };
    const { tries } = await desk({ tools, permission: { give_back: "allow" }, people });
    expect([await tries({}, "give_back"), await tries({ external: true }, "give_back")]).toEqual([
      "runs",
      "refused",
    ]);
    expect([await tries({}), await tries(KIM)]).toEqual(["runs", "asks"]);
  });

  test("a long-running tool that only a group has runs as a job", async () => {
    const config = { permission: { refund: "deny" }, people: staff({ refund: "allow" }) };
    const { tries } = await desk(config, { longRunning: true });
    expect([await tries(KIM), await tries({})]).toEqual(["runs", "refused"]);
  });

  test("a channel's tool that only a group has gets its scope in the manifest", async () => {
    const permission = { slack_get_user: "deny" };
    const { slack } = await slackBot({ permission, people: staff({ slack_get_user: "allow" }) });
    expect(slack.manifest.oauth_config.scopes.bot).toContain("users:read.email");
  });

  /** Two ways in which a guest may not use a tool that staff may. */
  const closedToGuests = (tool) => [
    { people: { external: { permission: { [tool]: "deny" } } } },
    { permission: { "*": "deny" }, people: staff({ [tool]: "allow" }) },
  ];

  test.each(closedToGuests("refund"))(
    "a tool that a person may not call is not expected of their run: %j",
    async (rules) => {
      const { gateway } = await desk({ expectedTools: ["refund"], onMissedExpectedTool: "fail", ...rules });
      await gateway.say("hello", { external: true });
      await gateway.say("hello", KIM);
      expect((await gateway.client.runs.list()).map(({ status }) => status)).toEqual(["failed", "completed"]);
    },
  );

  test.each([
    ...closedToGuests("search"),
    ...closedToGuests("search").map((rules) => ({ ...rules, isChild: true })),
  ])("whoever may not search is shown no passages: %j", async ({ isChild, ...rules }) => {
    const gateway = await start();
    const library = {
      stores: { notes: { source: "directory", path: "./notes" } },
      prompt: { includeContext: true },
    };
    const notes = { "notes/margin.md": "Our margin on kettles is 41 per cent." };
    if (isChild) await gateway.deploy({ name: "library", ...library }, notes);
    const own = isChild ? { type: "sequential", subAgents: ["library"] } : library;
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, ...own, ...rules }, notes);
    gateway.model.otherwise = "ok";
    for (const speaker of [KIM, { external: true }]) await gateway.say("margin on kettles", speaker);
    expect(gateway.model.calls.map(({ prompt }) => prompt.includes("41 per cent"))).toEqual([true, false]);
  });
});

describe("in a team", () => {
  test.each(["inline", "deployed"])(
    "an %s child can do for each person what its parent may",
    async (kind) => {
      const { tool, seen } = witness("refund");
      const gateway = await start({ tools: [tool] });
      const child = { tools: { refund: true } };
      if (kind === "deployed")
        await gateway.deploy({ name: "till", ...child, permission: { refund: "allow" } });
      await gateway.deploy({
        name: "bot",
        trigger: { provider: "slack" },
        agentTools: ["till"],
        agents: kind === "inline" ? { till: child } : {},
        permission: { refund: "deny" },
        people: staff({ refund: "allow" }),
      });
      for (const speaker of [{}, KIM]) {
        gateway.model.script(calling("till", { request: "refund it" }), calling("refund"), "tried", "done");
        await gateway.say("refund it", speaker);
      }
      expect(seen.map(({ id }) => id)).toEqual(["U0KIM"]);
    },
  );

  test("a deployed child's own groups hold too", async () => {
    const { tool, seen } = witness("refund");
    const gateway = await start({ tools: [tool] });
    const people = { external: { permission: { refund: "deny" } } };
    await gateway.deploy({ name: "till", tools: { refund: true }, people });
    await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, agentTools: ["till"] });
    for (const external of [true, false]) {
      gateway.model.script(calling("till", { request: "refund it" }), calling("refund"), "tried", "done");
      await gateway.say("refund it", { external });
    }
    expect(seen.map(({ id }) => id)).toEqual(["U0PERSON"]);
  });

  test("one person's transfer does not lead the next to a child that is closed to them", async () => {
    const { gateway, model } = await slackBot({
      instruction: "You are the front desk.",
      subAgents: ["vault"],
      agents: { vault: { instruction: "You are the vault." } },
      permission: { transfer_to_vault: "deny" },
      people: staff({ transfer_to_vault: "allow" }),
    });
    model.script(calling("transfer_to_vault"));
    for (const speaker of [KIM, {}, KIM]) await gateway.say("hello", { ...speaker, conversation: "thread" });
    expect(model.calls.map(({ system }) => /You are the (\w+)/.exec(system)[1])).toEqual([
      "front",
      "vault",
      "front",
      "vault",
    ]);
  });
});

describe("who is a member", () => {
  const offered = (model) => model.calls.at(-1).tools.includes("bash");
  const closed = (members) => ({
    permission: { bash: "deny" },
    people: { staff: { members, permission: { bash: "allow" } } },
  });

  test.each([
    ["slack", "<@u0kim>", "U0KIM"],
    ["slack", "slack:U0KIM", "U0KIM"],
    ["github", "@Kim", "kim"],
    ["twilio", "+1 (202) 555-0123", "+12025550123"],
    ["twilio", "whatsapp:+12025550123", "+12025550123"],
  ])("on %s, %s is %s", async (provider, member, sender) => {
    const { gateway, model } = await botOn(provider, closed([member]));
    await gateway.say("hello", { sender });
    expect(offered(model)).toBe(true);
    await gateway.say("hello");
    expect(offered(model)).toBe(false);
  });

  test("the same id at another provider is not", async () => {
    const { gateway, model } = await slackBot(closed(["U0KIM", "api:U0LEE"]));
    const { runs } = gateway.client;
    const asks = async (sender) =>
      (await runs.wait((await runs.start("bot", "hello", { sender })).id)) && offered(model);
    expect([await asks("U0KIM"), await asks("slack:U0KIM"), await asks("U0LEE")]).toEqual([
      false,
      false,
      true,
    ]);
    await gateway.say("hello", { sender: "U0LEE" });
    expect(offered(model)).toBe(false);
  });

  test("without a trigger, a bare id is one of the API", async () => {
    const gateway = await start();
    await gateway.deploy({ name: "bot", ...closed(["kim"]) });
    gateway.model.otherwise = "ok";
    const { runs } = gateway.client;
    await runs.wait((await runs.start("bot", "hello", { sender: "kim" })).id);
    expect(offered(gateway.model)).toBe(true);
  });

  test("a webhook's claim is not, and the deploy says so", async () => {
    const trigger = { sender: "{{body.sender}}" };
    const { gateway, model, deployment } = await botOn("webhook", {
      trigger,
      ...closed(["kim", "slack:U0KIM"]),
    });
    for (const sender of ["kim", "U0KIM", "slack:U0KIM"]) {
      await gateway.say("hello", { sender });
      expect(offered(model)).toBe(false);
    }
    expect(deployment.warnings).toEqual([expect.stringMatching(/people\.staff\.members.*never verified/)]);
  });
});

describe("lists take a group", () => {
  test("allowFrom", async () => {
    const { gateway } = await botOn("slack", {
      trigger: { allowFrom: ["group:staff", "slack:U0OTHER"] },
      people: staff(),
    });
    const heard = async (sender) => texts(await gateway.say("hello", { sender })).length > 0;
    expect([await heard("U0KIM"), await heard("U0OTHER"), await heard("U0PERSON")]).toEqual([
      true,
      true,
      false,
    ]);
  });

  test("a webhook gets in neither as a member nor as the group", async () => {
    const trigger = { sender: "{{body.sender}}", allowFrom: ["group:staff"] };
    const { gateway, model } = await botOn("webhook", { trigger, people: staff() });
    await gateway.send("hello", { sender: "group:staff" });
    await gateway.send("hello", KIM);
    expect((await lastEvent(gateway)).reason).toContain("Nothing vouches for the sender U0KIM");
    await gateway.settle();
    expect(model.calls).toEqual([]);
  });

  test("approvers, over A2A", async () => {
    const { gateway, model, seen } = await desk({
      visibility: "internal",
      permission: { refund: "ask" },
      people: { leads: { members: ["a2a:key:lead"] } },
      approvers: ["group:leads"],
    });
    for (const name of ["clerk", "lead"]) {
      const { key } = await gateway.client.keys.create({ name });
      const send = (text, taskId?) => {
        const message = { messageId: crypto.randomUUID(), taskId, role: "ROLE_USER", parts: [{ text }] };
        return postJson(`${gateway.url}/agents/bot/message:send`, { message }, bearer(key));
      };
      model.script(calling("refund"));
      const { task } = await (await send("refund it")).json();
      expect((await send("approve", task.id)).status).toBe(name === "lead" ? 200 : 403);
    }
    expect(seen.map(({ id }) => id)).toEqual(["key:lead"]);
  });
});
