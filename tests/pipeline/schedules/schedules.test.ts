import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { latestTick, nextTicks } from "../../../src/platform/config/ticks.js";
import { calling, heldTurn, postTo, start, texts, until } from "../../support/gateway.js";
import { cliFor, folder, servedGateways } from "../../support/processes.js";
import { scheduled } from "../../support/scheduled.js";

describe("daylight saving", () => {
  test.each([
    ["30 1 * * *", "2026-11-01", "2026-11-01T05:30"],
    ["30 2 * * *", "2027-03-14", "2027-03-14T07:30"],
  ])("%s in New York runs once on %s", async (cron, day, expected) => {
    const { ticks, passTo } = await scheduled(`${day}T04:00Z`, { cron, timezone: "America/New_York" });
    for (let quarter = 1; quarter <= 24; quarter++)
      await passTo(new Date(Date.parse(`${day}T04:00Z`) + quarter * 900_000));
    expect(await ticks()).toEqual([expected]);
  });

  test.each(["2026-11-01T04:00Z", "2027-03-14T05:00Z"])(
    "a half-hourly schedule keeps its pace from %s",
    (from) => {
      const ticks = nextTicks({ cron: "*/30 * * * *", timezone: "America/New_York" }, new Date(from), 10);
      expect(ticks.map((tick) => (tick - Date.parse(from)) / 1_800_000)).toEqual([
        1, 2, 3, 4, 5, 6, 7, 8, 9, 10,
      ]);
    },
  );
});

test("the latest missed tick is found after years", () => {
  const latest = latestTick(
    { cron: "*/10 * * * * *", timezone: "UTC" },
    new Date("2020-01-01"),
    new Date("2026-01-01T00:00:25Z"),
  );
  expect(latest.toISOString()).toBe("2026-01-01T00:00:20.000Z");
});

test.each([
  ["latest", ["2027-01-04T07:00"]],
  ["none", []],
])(
  "with catchUp %s, a tick missed in downtime gives %j, however often it restarts",
  async (catchUp, expected) => {
    const { gateway, ticks, passTo, deploy } = await scheduled("2027-01-04T06:59:50Z", {
      cron: "0 7 * * *",
      catchUp,
    });
    await gateway.shutDown();
    await gateway.setClock("2027-01-04T07:00:20Z");
    for (let n = 0; n < 2; n++) {
      await gateway.restart();
      await deploy({ prompt: `Changed ${n}.` });
      await passTo("2027-01-04T07:00:20Z");
    }
    expect(await ticks()).toEqual(expected);
    expect((await gateway.client.agents.get("bot")).schedule.next[0]).toBe("2027-01-05T07:00:00.000Z");
  },
);

test("with overlap skip, 90-second runs never overlap, and the schedule goes on", async () => {
  const { gateway, model, ticks } = await scheduled("2027-01-04T00:00:30Z", {
    cron: "* * * * *",
    overlap: "skip",
  });
  for (const minute of [1, 3, 5]) {
    const held = heldTurn();
    model.script(held.turn);
    await gateway.setClock(`2027-01-04T00:0${minute}:00Z`);
    await gateway.setClock(`2027-01-04T00:0${minute + 1}:00Z`);
    await gateway.setClock(`2027-01-04T00:0${minute + 1}:30Z`);
    held.release("ok");
    await gateway.settle();
  }
  expect((await ticks()).map((tick) => tick.slice(-2))).toEqual(["01", "03", "05"]);
  expect(await gateway.client.events.list({ status: "ignored" })).toMatchObject(
    Array(3).fill({ reason: expect.stringContaining("overlap") }),
  );
});

test("a redeploy, a pause and a removal change the schedule at once", async () => {
  const { gateway, deploy, ticks, passTo } = await scheduled("2027-01-04T00:00Z", { cron: "0 1 * * *" });
  await deploy({ cron: "0 2-9 * * *" });
  for (const hour of [1, 2]) await passTo(`2027-01-04T0${hour}:00Z`);
  await gateway.client.agents.pause("bot");
  await passTo("2027-01-04T03:30Z");
  await gateway.client.agents.resume("bot");
  for (const time of ["03:45", "04:00"]) await passTo(`2027-01-04T${time}Z`);
  await gateway.client.agents.remove("bot");
  await passTo("2027-01-04T05:00Z");
  expect(await ticks()).toEqual(["2027-01-04T02:00", "2027-01-04T04:00"]);
});

test("on the real clock and two nodes, each tick runs once, in a conversation of its own", async () => {
  const { launch } = servedGateways();
  const gateway = await start({ launch });
  await launch({ env: gateway.env, config: {} });
  gateway.model.otherwise = "ok";
  const template = "{{schedule.agent_name}} {{schedule.fired_at}} {{schedule.run_id}}";
  await gateway.deploy({
    name: "bot",
    schedule: { cron: "* * * * * *", prompt: "Check." },
    outputs: [postTo(gateway, "/", { template })],
  });
  const { sent } = gateway.provider("webhook").simulator;
  await until(() => sent.length >= 4);
  const fields = texts(sent).map((text) => text.split(" "));
  expect(new Set(fields.map(([, firedAt]) => firedAt)).size).toBe(fields.length);
  expect(await gateway.client.runs.get(fields[0][2])).toMatchObject({ agent: fields[0][0] });
  expect(gateway.model.calls[3].messages).toHaveLength(2);
});

test("silence and failure send nothing, and only failure shows as one", async () => {
  const { gateway, sent, fire } = await scheduled("2027-01-04", { cron: "0 7 * * *" });
  for (const turn of ["", "NO_REPLY", "Nothing changed today.\n\nNO_REPLY", { status: 400 }])
    await fire(turn);
  expect(sent).toEqual([]);
  expect((await gateway.client.runs.list()).map(({ status }) => status)).toEqual([
    "failed",
    "completed",
    "completed",
    "completed",
  ]);
});

test("persist/ keeps overlapping runs' changes and none of a failed run's, and `trigger -o` downloads it", async () => {
  const { gateway, model, fire } = await scheduled("2027-01-04", { cron: "0 7 * * *" });
  const write = (path, content) => calling("write", { path, content });
  const held = heldTurn();
  model.script(write("persist/a", "slow"), held.turn);
  await gateway.client.agents.trigger("bot");
  await held.reached;
  model.script(write("persist/b", "quick"), write("scratch", "x"), "ok");
  await gateway.client.runs.wait((await gateway.client.agents.trigger("bot")).id);
  held.release("ok");
  await gateway.settle();
  await fire(write("persist/a", "half written"), { status: 400 });

  model.script(calling("bash", { command: "cat persist/* > out.txt; ls" }), ({ last }) => last);
  const out = folder();
  expect((await cliFor(gateway)(["trigger", "bot", "-o", out])).stdout).toBe("out.txt\npersist\n");
  expect(readFileSync(join(out, "out.txt"), "utf8")).toBe("slowquick");
});
