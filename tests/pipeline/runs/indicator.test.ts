import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { showWorking } from "../../../src/pipeline/runs/indicator.js";
import { chat } from "../../support/chat-plugin.js";
import { botOn, heldTurn, texts, until } from "../../support/gateway.js";

test("a sign is renewed for as long as the run works, and then cleared", async () => {
  const calls = [];
  const indicate = async ({ room }, isWorking) => void calls.push(`${room} ${isWorking}`);
  const plugin = { ...chat, trigger: { ...chat.trigger, indicate, indicateEveryMs: 250 } };
  const { gateway, model, simulator } = await botOn("chat", {}, { plugins: [plugin] });
  const held = heldTurn();
  model.script(held.turn);
  await gateway.send("hi");
  await until(() => calls.length >= 3);
  held.release("Done.");
  await until(() => calls.at(-1) === "lobby false");
  await gateway.settle();
  expect(new Set(calls.slice(0, -1))).toEqual(new Set(["lobby true"]));
  expect(texts(simulator.sent)).toEqual(["Done."]);
});

describe("on a clock that the test moves", () => {
  const DEADLINE_MS = 30_000;
  let calls: string[];
  beforeEach(() => {
    vi.useFakeTimers({ now: 0 });
    calls = [];
  });
  afterEach(async () => {
    await vi.runAllTimersAsync();
    vi.useRealTimers();
  });

  const takes = (ms) => () => new Promise((resolve) => setTimeout(resolve, ms));
  /** A run that works for `ms`. Each call of `indicate` is noted with its time. */
  const work = async (ms, indicateEveryMs, respond = async () => {}, target = "lobby") => {
    const indicate = (_target, isWorking) => {
      calls.push(`${isWorking ? "show" : "clear"} ${Date.now()}`);
      return respond();
    };
    const services = {
      catalog: { findPlugin: () => ({ trigger: { indicate, indicateEveryMs } }) },
      settings: { timing: { sendDeadline: DEADLINE_MS } },
      providerContext: () => ({}),
    };
    const end = showWorking(services, { conversationId: "one", cause: { replyTo: { target } } });
    await vi.advanceTimersByTimeAsync(ms);
    end();
  };
  const allCalls = () => vi.runAllTimersAsync().then(() => calls);

  test.each([
    [4000, 7000, [300, 4300]],
    [undefined, 100_000, [300, 90_300]],
    [4, 1000, [300, 550, 800]],
    [0, 100_000, [300, 90_300]],
    [-1, 100_000, [300, 90_300]],
    [Number.NaN, 100_000, [300, 90_300]],
    ["4s", 100_000, [300, 90_300]],
    [Number.POSITIVE_INFINITY, 3_600_000, [300]],
  ])("an interval of %s over a run of %d ms shows it at %j", async (everyMs, runMs, times) => {
    await work(runMs, everyMs);
    expect(await allCalls()).toEqual([...times.map((time) => `show ${time}`), `clear ${runMs}`]);
  });

  test("a quick run shows nothing, and so clears nothing", async () => {
    await work(200, 4000);
    expect(await allCalls()).toEqual([]);
  });

  test("a target of 0 is a target", async () => {
    await work(1000, 4000, undefined, 0);
    expect(await allCalls()).toEqual(["show 300", "clear 1000"]);
  });

  test("a call's own time is not added to the interval", async () => {
    await work(7000, 4000, takes(1500));
    expect(await allCalls()).toEqual(["show 300", "show 4300", "clear 7000"]);
  });

  test("slow calls neither overlap nor pile up, and the clearing comes last", async () => {
    await work(7000, 1000, takes(5000));
    expect(await allCalls()).toEqual(["show 300", "show 5300", "clear 10300"]);
  });

  test("the next run's sign waits for the clearing of the last one", async () => {
    await work(1000, 60_000, takes(2000));
    await work(10_000, 60_000);
    expect(await allCalls()).toEqual(["show 300", "clear 2300", "show 4300", "clear 11000"]);
  });

  test("a call that never ends is given up at the deadline", async () => {
    await work(1000, 4000, () => new Promise(() => {}));
    expect(await allCalls()).toEqual(["show 300", `clear ${300 + DEADLINE_MS}`]);
  });

  test.each([
    ["rejects", () => Promise.reject(new Error("No."))],
    ["throws at once", () => JSON.parse("{")],
    ["returns no promise", () => {}],
  ])("one that %s is called again all the same", async (_, respond) => {
    await work(7000, 4000, respond);
    expect(await allCalls()).toEqual(["show 300", "show 4300", "clear 7000"]);
  });
});
