// These run on a clock that the test moves, so they call the model layer without the pipeline, whose timers are real.

import { ReadableStream } from "node:stream/web";
import { expect, onTestFinished, test, vi } from "vitest";
import { callModel } from "../../../src/agent/models/call-model.js";
import { serverConfig } from "../../../src/platform/config/server-config.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";

const MINUTE = 60_000;
const ENDING = {
  finishReason: { unified: "stop", raw: "stop" },
  usage: { inputTokens: {}, outputTokens: {} },
};
const after = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** `minutes` is how long each model is silent: before its answer, or between the five pieces of its stream. */
async function ask(minutes, onText = undefined) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const asked = [];
  async function* pieces(name) {
    for (const delta of "abcde")
      yield await after(minutes[name] * MINUTE).then(() => ({ type: "text-delta", id: "1", delta }));
    yield { type: "finish", ...ENDING };
  }
  const load = async (name) => ({
    target: { name, provider: "ollama", id: name, dialect: "chat" },
    model: {
      doGenerate: () =>
        after(asked.push(name) && minutes[name] * MINUTE).then(() => ({
          ...ENDING,
          content: [{ type: "text", text: name }],
        })),
      doStream: async () => asked.push(name) && { stream: ReadableStream.from(pieces(name)) },
    },
  });
  const request = {
    system: "",
    history: [],
    messages: [{ role: "user", text: "go" }],
    tools: [],
    signal: new AbortController().signal,
  };
  const turn = callModel(
    { load, timing: serverConfig.parse({}).timing, scrubber: new Scrubber() },
    { ...request, models: Object.keys(minutes), onRetry() {}, onText },
  );
  await vi.advanceTimersByTimeAsync(60 * MINUTE);
  return { asked, text: (await turn).message.parts[0].text };
}

test("a turn of nine minutes is not cut off", async () => {
  expect(await ask({ slow: 9 })).toEqual({ asked: ["slow"], text: "slow" });
});

test("nor is a longer one, while its stream is alive", async () => {
  expect(await ask({ slow: 4 }, () => {})).toEqual({ asked: ["slow"], text: "abcde" });
});

test("a model that stays silent is not waited for twice while there is a fallback", async () => {
  expect(await ask({ silent: 11, quick: 1 })).toEqual({ asked: ["silent", "quick"], text: "quick" });
});
