import { expect, test } from "vitest";
import { APP_TOKEN } from "../../../plugins/slack/simulator.js";
import { texts, until } from "../../support/gateway.js";
import { HOSTS, host } from "../../support/hosts.js";
import { botWith, SLACK, SMS } from "../../support/triggers.js";

test("mounted, one agent is heard over Socket Mode and by polling, with no request to the host", async () => {
  const { launch } = await host(HOSTS["Express's use"]);
  const { slack, twilio } = await botWith(
    { triggers: [SLACK, { ...SMS, receive: "poll" }] },
    { launch, env: { SLACK_APP_TOKEN: APP_TOKEN }, config: { timing: { poll: "50ms" } } },
  );
  const socket = await until(() => [...slack.sockets.clients].find((each) => each.readyState === each.OPEN));
  const payload = JSON.parse(slack.message("hi").body);
  socket.send(JSON.stringify({ type: "events_api", envelope_id: "one", payload }));
  twilio.receive(twilio.sms({ Body: "hi" }));

  await until(() => slack.sent.length > 0 && twilio.sent.length > 0);
  expect([texts(slack.sent), texts(twilio.sent)]).toEqual([["ok"], ["ok"]]);
});
