import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../src/index.js";
import { Replayer } from "../../src/testing/index.js";
import { calling, serving } from "../support/gateway.js";

/** A replay of an agent all of whose ways out lead to one server, which counts what reaches it. */
async function replayOf(configFor, fixture, options = {}) {
  const reached = [];
  const url = await serving((request) => {
    reached.push(request.url);
    return new Response("[]");
  });
  const replayer = await Replayer.start(options);
  onTestFinished(() => replayer.stop());
  await replayer.use({
    "swarmlord.jsonc": Buffer.from(JSON.stringify({ name: "bot", ...configFor(url) })),
    "docs/leave.md": Buffer.from("# Leave\n\nThere are 25 holidays."),
  });
  return { reached, ...(await replayer.replay({ requests: [{ run: "holidays" }], expect: {}, ...fixture })) };
}

test("a replay indexes no outside source, embeds nothing and posts to no plain URL", async () => {
  const { reached, faults, actual } = await replayOf(
    (url) => ({
      embedder: "openai-compatible/embedder",
      stores: { docs: { source: "directory", path: "docs" }, tickets: { source: "api", url } },
      outputs: [{ provider: "webhook", action: "post", config: { url } }],
      notifications: [{ id: "ops", url, events: ["task.completed"] }],
    }),
    { model: [calling("search", { query: "holidays" }), "25."] },
  );
  expect([reached, faults]).toEqual([[], []]);
  expect(actual).toMatchObject({
    tools: ["search"],
    deliveries: [{ provider: "webhook", status: undefined }],
  });
});

test("a replay calls no remote agent, and says so", async () => {
  const { reached, faults, actual } = await replayOf((url) => ({ type: "remote", url }), {});
  expect([reached, actual.status]).toEqual([[], "failed"]);
  expect(faults).toEqual([expect.stringContaining("the remote agent bot")]);
});

test("in a replay a call waits for no approval, and a long-running one is made at once", async () => {
  const slow = defineTool({
    name: "slow",
    description: "x",
    input: z.object({}),
    longRunning: true,
    run: () => "ready",
  });
  const { faults, actual } = await replayOf(
    () => ({ tools: { slow: true }, permission: { slow: "ask" } }),
    { model: [calling("slow"), "Done."] },
    { tools: [slow] },
  );
  expect([faults, actual.tools, actual.status]).toEqual([[], ["slow"], undefined]);
});
