import { expect, test } from "vitest";
import { calling, slackBot, toolUser } from "../../support/gateway.js";

const lines = ({ messages }) =>
  messages.filter(({ role }) => role === "user").map(({ content }) => content.split("\n")[0]);

test("each run's message begins with its own date, which neither moves later nor reaches a fixture", async () => {
  const { gateway, model } = await slackBot({
    timezone: "Pacific/Auckland",
    promptTemplate: "{{event.text}}",
  });
  await gateway.setClock("2027-03-01T11:30:00Z");
  await gateway.say("What is due today?", "one");
  await gateway.setClock("2027-06-01T11:30:00Z");
  await gateway.say("And now?", "one");

  const [first, second] = model.calls;
  expect(lines(second)).toEqual([
    "[Date and time: Tuesday 2027-03-02 00:30, Pacific/Auckland (UTC+13:00)]",
    "[Date and time: Tuesday 2027-06-01 23:30, Pacific/Auckland (UTC+12:00)]",
  ]);
  expect(second.messages.slice(0, 2)).toEqual(first.messages);
  expect([second.prompt, second.last]).toEqual(["@swarmlord And now?", "@swarmlord And now?"]);
  const [event] = await gateway.client.events.list();
  expect(JSON.stringify(await gateway.client.events.fixture(event.id))).not.toContain("Auckland");
});

test.each([
  [{}, "11:30, UTC]"],
  [{ schedule: { cron: "0 0 1 1 *", timezone: "Asia/Kolkata" } }, "17:00, Asia/Kolkata (UTC+05:30)]"],
  [
    { schedule: { cron: "0 0 1 1 *", timezone: "Asia/Kolkata" }, timezone: "America/Chicago" },
    "05:30, America/Chicago (UTC-06:00)]",
  ],
])("with %j the time is %s", async (config, time) => {
  const { gateway, model, ask } = await toolUser();
  await gateway.setClock("2027-03-01T11:30:00Z");
  await gateway.deploy({ name: "bot", ...config });
  await (config.schedule ? gateway.client.agents.trigger("bot") : ask());
  await gateway.settle();
  expect(lines(model.calls[0])).toEqual([`[Date and time: Monday 2027-03-01 ${time}`]);
});

test("every agent of a team is told, and a runner's tool is not", async () => {
  const agents = { a: { agentTools: ["b"] }, b: {} };
  const { model, ask, gateway } = await toolUser({ type: "sequential", subAgents: ["a"], agents });
  model.script(calling("b", { request: "When?" }));
  await ask();
  expect(model.calls.map(lines)).toEqual(Array(3).fill([expect.stringContaining("Date and time")]));

  await gateway.deploy({ name: "bot", type: "runner", steps: ["bash"] });
  expect((await ask("echo plain")).result).toContain("plain");
});

test("a zone that does not exist is refused with the nearest one", async () => {
  const { gateway } = await toolUser();
  await expect(gateway.deploy({ name: "bot", timezone: "Europe/Berln" })).rejects.toThrow("Europe/Berlin");
});
