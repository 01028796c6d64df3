// A receiver of plain posts that fails for one payload, for a while, or for good.
import { expect, test } from "vitest";
import { calling, database, serving, start, until } from "../../support/gateway.js";

/** An agent that posts each message to a receiver. `answer` gives that receiver's status for a text, or a response. */
async function poster(answer, config = {}) {
  const gateway = await start();
  const [tried, taken] = [[], []];
  const url = await serving(async (request) => {
    const { text } = await request.json();
    tried.push(text);
    const given = answer(text) ?? 200;
    if (given === 200) taken.push(text);
    return given instanceof Response ? given : new Response(null, { status: given });
  });
  await gateway.deploy({
    name: "bot",
    outputs: [{ provider: "webhook", action: "post", config: { url } }],
    ...config,
  });
  gateway.model.otherwise = ({ prompt }) => prompt;
  const { client } = gateway;
  const post = async (text, conversation = text) =>
    client.runs.wait((await client.runs.start("bot", text, { conversation })).id);
  const tries = (text) => tried.filter((other) => other === text).length;
  return { gateway, client, post, tried, taken, tries };
}

test.each([500, 502, 404])(
  "other conversations pass a payload that gets %i, and its own conversation waits for it",
  async (status) => {
    let isMended = false;
    const { gateway, post, taken, tries } = await poster((text) =>
      text === "bad" && !isMended ? status : 200,
    );
    await post("bad", "theirs");
    await post("behind it", "theirs");
    for (const text of ["one", "two"]) await post(text, "ours");
    await until(() => taken.length === 2);
    expect([taken, tries("behind it")]).toEqual([["one", "two"], 0]);

    isMended = true;
    await gateway.settle();
    expect(taken).toEqual(["one", "two", "bad", "behind it"]);
  },
);

test("many bad payloads do not hold up a good one", async () => {
  const { post, taken } = await poster((text) => (text.startsWith("bad") ? 500 : 200));
  for (let number = 0; number < 10; number++) await post(`bad ${number}`);
  await post("good");
  await until(() => taken.includes("good"));
});

test("a receiver that asks for a pause gets nothing from anyone meanwhile", async () => {
  let isBusy = true;
  const busy = () => new Response(null, { status: 429, headers: { "retry-after": "0" } });
  const { gateway, post, taken, tries } = await poster(() => (isBusy ? busy() : 200));
  await post("first");
  await post("second");
  const before = tries("first");
  await until(() => tries("first") >= before + 2);
  expect(tries("second")).toBe(0);
  isBusy = false;
  await gateway.settle();
  expect(taken).toEqual(["first", "second"]);
});

test("a recovery does not pass its alert, although each tick is a conversation of its own", async () => {
  let isDown = true;
  const { gateway, client, taken, tries } = await poster(() => (isDown ? 500 : 200), {
    schedule: { cron: "0 0 1 1 *", prompt: "Check." },
    alerts: {},
  });
  for (const [state, message] of [
    ["firing", "It is down."],
    ["ok", "It is back."],
  ]) {
    gateway.model.script(calling("report_alert", { key: "site", state, message }), "Done.");
    await client.runs.wait((await client.agents.trigger("bot")).id);
  }
  const [recovery, alert] = await client.deliveries.list();
  const before = tries(alert.text);
  await until(() => tries(alert.text) >= before + 2);
  expect(tries(recovery.text)).toBe(0);
  isDown = false;
  await gateway.settle();
  expect(taken).toEqual([alert.text, recovery.text]);
});

test("a 404 is tried again for ten minutes, and a 410 ends it at once", async () => {
  const { gateway, client, post, tries } = await poster((text) => (text === "gone" ? 410 : 404));
  await post("gone");
  await post("missing");
  await until(() => tries("missing") >= 3);
  await database(gateway)`update swarmlord.deliveries set troubled_at = now() - interval '11 min'`;
  await gateway.settle();
  expect(await client.deliveries.list()).toMatchObject([
    { status: "failed", error: "Gave up after 10m. The receiver answered HTTP 404." },
    { status: "failed", attempts: 1, error: "The receiver answered HTTP 410." },
  ]);
});
