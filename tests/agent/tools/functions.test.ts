import { describe, expect, test } from "vitest";
import { z } from "zod";
import { defineTool } from "../../../src/index.js";
import { calling, heldTurn, lastRun, slackBot, texts, toolUser, until } from "../../support/gateway.js";

describe("functions", () => {
  const tool = (name, run, more = {}) =>
    defineTool({
      name,
      description: "A test's.",
      input: z.object({ n: z.number().default(1) }),
      run,
      ...more,
    });

  test("a TypeScript tool in the agent's folder is loaded, checked at deploy, and hidden from the workspace", async () => {
    const source = `import { defineTool } from "swarmlord-gateway"; import { z } from "zod"; import { twice } from "./maths.ts";
      export default defineTool({ description: "Doubles.", input: z.object({ n: z.number() }), run: ({ n }: { n: number }) => ({ n: twice(n) }) });`;
    const { gateway, use } = await toolUser(
      {},
      { "tools/double.ts": source, "tools/maths.ts": "export const twice = (n: number) => 2 * n;" },
    );
    expect(await use("double", { n: 21 })).toBe('{"n":42}');
    expect(await use("double", { n: "x" })).toContain("n: ");
    expect(await use("read", { path: "." })).toBe("The folder is empty.");
    await expect(gateway.deploy({ name: "bot" }, { "tools/double.ts": source })).rejects.toThrow(
      "tools/double.ts cannot be loaded",
    );
  });

  test("a throw and a time-out come back to the model", async () => {
    const tools = [
      tool("fail", () => Promise.reject(new Error("no stock"))),
      tool("slow", () => new Promise(() => {})),
    ];
    const { use } = await toolUser(
      { tools: { fail: true, brief: { type: "function", handler: "slow", timeout: "50ms" } } },
      {},
      { tools },
    );
    expect([await use("fail"), await use("brief")]).toEqual(["no stock", "The call was stopped after 50ms."]);
  });

  test.each([
    [false, 1, "outcome is unknown"],
    [true, 2, "second time"],
  ])("a call that is cut off (repeatable: %s) is made %i times", async (repeatable, times, told) => {
    let calls = 0;
    const tools = [
      tool("charge", () => (++calls === 1 ? new Promise(() => {}) : "second time"), { repeatable }),
    ];
    const { gateway, model } = await slackBot({ tools: { charge: true } }, { tools });
    model.script(calling("charge"));
    await gateway.send("hi");
    await until(() => calls === 1);
    await gateway.restart();
    await gateway.settle();
    expect([calls, model.calls[1].last]).toEqual([times, expect.stringContaining(told)]);
  });

  test("cancelling a run signals its tool, and frees the conversation", async () => {
    let signal: AbortSignal | undefined;
    const wait = (_, context) => new Promise(() => (signal = context.signal));
    const { gateway, model, slack } = await slackBot(
      { tools: { wait: true } },
      { tools: [tool("wait", wait)] },
    );
    model.script(calling("wait"));
    await gateway.send("a", "thread");
    await until(() => signal);
    await gateway.client.runs.cancel((await lastRun(gateway)).id);
    await gateway.say("b", "thread");
    expect(signal.aborted).toBe(true);
    expect((await gateway.client.runs.list()).map(({ status }) => status)).toEqual([
      "completed",
      "cancelled",
    ]);
    expect(texts(slack.sent)).toEqual(["ok"]);
  });

  test("a long-running tool's result joins the conversation later", async () => {
    const held = heldTurn();
    const { gateway, model, slack } = await slackBot(
      { tools: { build: true } },
      { tools: [tool("build", held.turn, { longRunning: true })] },
    );
    model.script(
      calling("build"),
      "started",
      "still here",
      ({ prompt }) => `done: ${prompt.split("\n").at(-1)}`,
    );
    await gateway.send("build it", "thread");
    await gateway.send("there?", "thread");
    await until(() => slack.sent.length === 2);
    held.release("v1.2");
    await gateway.settle();
    expect(slack.sent).toEqual(
      ["started", "still here", "done: v1.2"].map((text) => ({
        text,
        destination: slack.sent[0].destination,
      })),
    );
  });
});
