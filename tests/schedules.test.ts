import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { latestTick, nextTicks } from "../src/config/ticks.js";
import { calling, heldTurn, postTo, start, texts, until } from "./support/gateway.js";
import { cliFor, folder, servedGateways } from "./support/processes.js";

async function scheduled(now, schedule, config = {}) {
  const gateway = await start();
  await gateway.setClock(now);
  const deploy = (changes = {}) =>
    gateway.deploy({
      name: "bot",
      schedule: { prompt: "Check.", ...schedule, ...changes },
      outputs: [postTo(gateway)],
      ...config,
    });
  await deploy();
  gateway.model.otherwise = "ok";
  const ticks = async () =>
    (await gateway.client.events.list({ status: "accepted" }))
      .map(({ summary }) => summary.slice(0, 16))
      .reverse();
  const passTo = async (time) => {
    await gateway.setClock(time);
    await gateway.settle();
  };
  const fire = async (...turns) => {
    gateway.model.script(...turns);
    await gateway.client.agents.trigger("bot");
    await gateway.settle();
  };
  return {
    gateway,
    model: gateway.model,
    sent: gateway.provider("webhook").simulator.sent,
    deploy,
    ticks,
    passTo,
    fire,
  };
}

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

describe("alerts", () => {
  const report = (state, more = {}) => [
    calling("report_alert", { key: "db", state, message: `db is ${state}`, ...more }),
    "only recorded",
  ];
  const monitor = (alerts, config?) =>
    scheduled("2027-01-04T08:00Z", { cron: "0 0 1 1 *" }, { alerts, ...config });

  test("ok, firing, firing, firing, ok makes exactly two messages", async () => {
    const { model, sent, fire } = await monitor({});
    for (const state of ["ok", "firing", "firing", "firing", "ok"]) await fire(...report(state));
    expect(texts(sent)).toEqual(["db is firing", "db is ok"]);
    expect(model.calls.at(-1).system).toMatch(/Open alerts.*- db, since .*: db is firing/s);
  });

  test("`for`, a reminder and a mute", async () => {
    const { gateway, sent, fire } = await monitor({ for: 2, remindAfter: "1h" });
    for (const state of ["firing", "ok", "firing"]) await fire(...report(state));
    expect(sent).toEqual([]);
    await fire(...report("firing"));
    await gateway.setClock("2027-01-04T09:00Z");
    await fire(...report("firing"));
    expect(sent).toHaveLength(2);

    await cliFor(gateway)(["alerts", "mute", "bot/db", "--for", "2h"]);
    await gateway.setClock("2027-01-04T10:30Z");
    await fire(...report("firing"));
    expect(sent).toHaveLength(2);
    expect(await gateway.client.alerts.list()).toMatchObject([
      { id: "bot/db", status: "firing", mutedUntil: "2027-01-04T11:00:00.000Z" },
    ]);
  });

  test("runs that overlap tell of one alert once", async () => {
    const { gateway, model, sent } = await monitor({});
    model.otherwise = ({ messages }) => report("firing")[messages.length > 2 ? 1 : 0];
    await Promise.all(Array.from({ length: 4 }, () => gateway.client.agents.trigger("bot")));
    await gateway.settle();
    expect(texts(sent)).toEqual(["db is firing"]);
    expect(await gateway.client.runs.list({ status: "completed" })).toHaveLength(4);
  });

  test("a critical finding and its recovery go to a phone, and the rest to Slack", async () => {
    const outputs = [
      {
        provider: "twilio",
        action: "sms",
        config: { to: "+15555550123" },
        when: "alert.severity == 'critical'",
      },
      {
        provider: "slack",
        action: "message",
        config: { channel: "general" },
        when: "alert.severity != 'critical'",
      },
    ];
    const { gateway, fire } = await monitor({}, { outputs });
    for (const turns of [
      report("firing", { severity: "critical" }),
      report("ok"),
      report("firing", { key: "disk", message: "disk" }),
    ])
      await fire(...turns);
    expect(["twilio", "slack"].map((name) => texts(gateway.provider(name).simulator.sent))).toEqual([
      ["db is firing", "db is ok"],
      ["disk"],
    ]);
  });

  test("three failed runs in a row say that the monitor is failing, once, and then that it is back", async () => {
    const { sent, fire } = await monitor({});
    for (const turn of [{ status: 400 }, { status: 400 }, "", { status: 400 }, { status: 400 }])
      await fire(turn);
    expect(sent).toEqual([]);
    for (const turn of [{ status: 400 }, { status: 400 }, ""]) await fire(turn);
    expect(texts(sent)).toEqual([expect.stringContaining("is itself failing"), "bot is running again."]);
  });
});

describe("the examples", () => {
  test("the uptime monitor", async () => {
    const gateway = await start();
    const { url, sent } = gateway.provider("webhook").simulator;
    await gateway.client.secrets.put("ALERT_WEBHOOK_URL", `${url}/alerts`);
    await gateway.setClock("2027-01-04T00:01Z");
    // The guard refuses this loopback site, which the model takes for an outage.
    await gateway.deploy("examples/uptime-monitor", { "sites.txt": url });
    for (const minute of ["05", "10", "15"]) {
      const fetchSite = ({ system }) => calling("web_fetch", { url: system.match(/http\S+/)[0] });
      gateway.model.script(
        fetchSite,
        ({ last }) => calling("report_alert", { key: "site", state: "firing", message: last }),
        "done",
      );
      await gateway.setClock(`2027-01-04T00:${minute}Z`);
      await gateway.settle();
    }
    expect(texts(sent)).toEqual([expect.stringMatching(/^\[firing\] .*private address/)]);
  });

  test("the daily digest", async () => {
    const gateway = await start();
    const { simulator: slack } = gateway.provider("slack");
    const { ts } = slack.write({ channel: "C0SUPPORT", text: "login is broken" });
    await gateway.setClock("2027-01-04T00:00Z");
    await gateway.deploy("examples/daily-digest");
    gateway.model.script(
      calling("slack_read_thread", { channel: "#support" }),
      calling("write", { path: "persist/last-ts.txt", content: ts }),
      "- Login",
      "NO_REPLY",
    );
    for (const day of ["04", "05"]) {
      await gateway.setClock(`2027-01-${day}T08:00Z`);
      await gateway.settle();
    }
    expect(gateway.model.calls[1].last).toContain("login is broken");
    expect(gateway.model.calls[3].system).toContain(ts);
    expect(slack.sent).toEqual([
      { destination: "C0GENERAL", text: "**Support digest, 4 January**\n- Login" },
    ]);
  });
});
