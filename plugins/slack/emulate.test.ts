import { expect, test } from "vitest";
import { jsonRequest } from "../../src/plugin/index.js";
import { startEmulator } from "../../tests/support/emulate.js";
import { calling, lastRun, slackBot } from "../../tests/support/gateway.js";

// A second opinion: this Slack was written by other people.
test("the client posts, reads, reacts, uploads and finds a lost post on emulate's Slack", async () => {
  const token = "xoxb-emulated-token";
  const emulator = await startEmulator("slack", { tokens: { [token]: { login: "admin" } } });
  const api = async (method, body = {}) => {
    const init = {
      method: "POST",
      headers: { authorization: `Bearer ${token}` },
      body: new URLSearchParams(body),
    };
    return (await fetch(`${emulator.directUrl}/api/${method}`, init)).json();
  };
  const { user_id: user, team_id } = await api("auth.test");
  const channel = (await api("conversations.list")).channels[0].id;
  const { ts } = await api("chat.postMessage", { channel, text: "a question" });

  const { gateway, model } = await slackBot(
    {},
    { env: { SLACK_API_URL: `${emulator.url}/api`, SLACK_BOT_TOKEN: token } },
  );
  model.script(
    calling("slack_read_thread"),
    calling("slack_get_user", { user }),
    calling("slack_add_reaction", { name: "eyes" }),
    calling("slack_upload_file", { filename: "a.csv", content: "1,2", comment: "data" }),
    calling("slack_read_thread"),
    "**done**",
  );
  emulator.loseResponseTo(/chat.postMessage/);
  const event = { type: "app_mention", channel, ts, user, text: "a question" };
  const authorizations = [{ team_id, user_id: "U0BOT", is_bot: true }];
  await gateway.post(jsonRequest({ type: "event_callback", team_id, authorizations, event }));
  await gateway.settle();

  expect(model.calls[1].last).toContain("a question");
  expect(JSON.parse(model.calls[2].last).id).toBe(user);
  const { messages } = await api("conversations.replies", { channel, ts });
  expect(messages).toMatchObject([
    { reactions: [{ name: "eyes" }] },
    { text: "data", files: [{ name: "a.csv" }] },
    { text: "*done*" },
  ]);
  expect((await lastRun(gateway)).deliveries.at(-1).log.at(-1).note).toContain("response was lost");
});
