import { describe, expect, test } from "vitest";
import { calling, start, texts } from "../../support/gateway.js";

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
