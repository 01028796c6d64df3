import { describe, expect, test } from "vitest";
import { calling, texts } from "../../support/gateway.js";
import { cliFor } from "../../support/processes.js";
import { scheduled } from "../../support/scheduled.js";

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
