import { availableParallelism } from "node:os";
import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { Places } from "../../../src/platform/processes/places.js";
import { calling, start, until } from "../../support/gateway.js";

test("room is kept for quiet parties, up to a bound, and a freed place goes to whoever has least", async () => {
  const places = new Places(2);
  const entered = [];
  const frees = [];
  const givesUp = new AbortController();
  const take = (party, signal) =>
    places.take(party, signal).then((free) => {
      entered.push(party);
      frees.push(free);
    });
  for (const party of "aaaabbc") void take(party);
  const abandoned = take("d", givesUp.signal);
  void take("e");
  givesUp.abort(new Error("Too late."));
  await expect(abandoned).rejects.toThrow("Too late.");

  const history = [];
  for (let count = 0; count < 6; count++) {
    await setImmediate();
    history.push(entered.join(""));
    frees.shift()();
  }
  expect(history).toEqual(["aabc", "aabce", "aabcea", "aabceab", "aabceab", "aabceab"]);
});

test("one agent's sleeping shells hold up no other agent's", async () => {
  const gateway = await start({ config: { limits: { shellTime: "10m" } } });
  const { runs } = gateway.client;
  await gateway.deploy({ name: "sleepy" });
  await gateway.deploy({ name: "quiet" });
  gateway.model.otherwise = ({ messages, last }) =>
    messages.at(-1).role === "tool" ? last : calling("bash", { command: last.split("\n").at(-1) });
  const count = Math.max(16, 2 * availableParallelism());
  for (let at = 0; at < count; at++) await runs.start("sleepy", "sleep 500");
  await until(() => gateway.model.calls.length === count);
  const { id } = await runs.start("quiet", "echo awake");
  expect((await runs.wait(id)).result.trim()).toBe("awake");
  expect(await runs.list({ status: "running", limit: 1000 })).toHaveLength(count);
});
