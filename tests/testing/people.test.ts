import { expect, onTestFinished, test } from "vitest";
import { findFixtures } from "../../src/fixtures/files.js";
import { Replayer, readFixture } from "../../src/testing/index.js";
import { bearer, calling, lastEvent, postJson, start, texts } from "../support/gateway.js";
import { askingBot, witness } from "../support/people.js";

async function replayer(options?) {
  const started = await Replayer.start(options);
  onTestFinished(() => started.stop());
  return started;
}

test("a saved fixture replays with the rights that its person had", async () => {
  const config = {
    visibility: "internal",
    permission: { whoami: "deny" },
    people: {
      staff: { members: ["slack:u0kim7", "api:clerk", "a2a:key:billing"], permission: { whoami: "allow" } },
      external: { permission: { whoami: "allow" } },
    },
  };
  const { gateway, seen } = await askingBot("slack", config);
  const { key } = await gateway.client.keys.create({ name: "billing" });
  const message = { messageId: "1", role: "ROLE_USER", parts: [{ text: "hello" }] };
  const fixtures = [];
  for (const ask of [
    () => gateway.send("hello", { sender: "U0KIM7" }),
    () => gateway.send("hello", { sender: "U0GUEST7", external: true }),
    () => gateway.client.runs.start("bot", "hello", { sender: "clerk" }),
    () => postJson(`${gateway.url}/agents/bot/message:send`, { message }, bearer(key)),
    () => gateway.client.runs.start("bot", "hello", { sender: "Kim Leeson (Jr.)" }),
  ]) {
    await ask();
    await gateway.settle();
    fixtures.push((await gateway.client.events.fixture((await lastEvent(gateway)).id)).fixture);
  }
  expect(JSON.stringify(fixtures)).not.toMatch(/U0GUEST7|Leeson/);

  const again = witness();
  const replays = await replayer({ tools: [again.tool] });
  const files = { name: "bot", trigger: { provider: "slack" }, tools: { whoami: true }, ...config };
  await replays.use({ "swarmlord.jsonc": Buffer.from(JSON.stringify(files)) });
  for (const fixture of fixtures) {
    // Without its recorded result, the tool runs.
    const result = await replays.replay({ ...fixture, model: [calling("whoami"), "ok"] });
    expect(result).toMatchObject({ faults: [], differences: [] });
  }
  const rights = ({ provider, verified, external }) => ({ provider, verified, external });
  expect(seen).toHaveLength(4);
  expect(again.seen.map(rights)).toEqual(seen.map(rights));
});

test.each(["slack", "linear"])(
  "on %s, a test cannot turn a member into a guest unnoticed",
  async (provider) => {
    const { gateway } = await askingBot(provider);
    await gateway.say("hello", { sender: "U0KIM" });
    await expect(gateway.say("hello", { sender: "U0KIM", external: true })).rejects.toThrow(
      "Give another sender",
    );
  },
);

test("the order desk's fixtures pass", async () => {
  const replays = await replayer();
  await replays.use("examples/order-desk");
  const files = findFixtures("examples/order-desk");
  expect(files).toHaveLength(2);
  for (const { path } of files)
    expect(await replays.replay(readFixture(path)), path).toMatchObject({ faults: [], differences: [] });
});

test("at the order desk, each person sees and refunds only what is theirs, and only staff need no approval", async () => {
  const gateway = await start();
  expect((await gateway.deploy("examples/order-desk")).warnings).toEqual([]);
  const { model } = gateway;
  const { simulator: slack } = gateway.provider("slack");
  model.otherwise = ({ last }) => last;
  const asks = async (sender, tool, input?) => {
    model.script(calling(tool, input));
    return texts(await gateway.say("please", { sender, conversation: "one thread" })).at(-1);
  };
  const approves = async (user) => {
    await gateway.post(
      slack.click(
        slack.posts.findLast(({ blocks }) => JSON.stringify(blocks).includes("Approve")),
        "Approve",
        user,
      ),
    );
    await gateway.settle();
    return slack.sent.at(-1).text;
  };

  expect(await asks("U0PERSON", "my_orders")).toMatch(/^(?!.*blanket).*kettle/);
  expect(await asks("U0OTHER", "my_orders", { customer: "U0PERSON" })).toMatch(/^(?!.*kettle).*blanket/);
  expect(await asks("U0OTHER", "read", { path: "tools/orders.ts" })).toContain("no tool named read");
  expect(await asks("U0OTHER", "refund_any", { order: "A-1001" })).toContain("no tool named refund_any");

  expect(await asks("U0OTHER", "refund", { order: "A-1001" })).toContain("for `U0OTHER`");
  expect(await approves("U0STAFF")).toContain("There is no order A-1001");

  await asks("U0PERSON", "refund", { order: "A-1001" });
  expect(await approves("U0PERSON")).not.toContain("is refunded");
  expect(await approves("U0STAFF")).toBe("A-1001 is refunded.");

  expect(await asks("U0STAFF", "refund_any", { order: "A-1002" })).toBe("A-1002 is refunded.");
  expect(await asks("U0OTHER", "my_orders")).toContain("refunded");
});
