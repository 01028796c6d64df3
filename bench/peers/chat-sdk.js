import { createSlackAdapter } from "@chat-adapter/slack";
import { createPostgresState } from "@chat-adapter/state-pg";
import { serve } from "@hono/node-server";
import { Chat } from "chat";
import { answer } from "./answer.js";

const { SLACK_BOT_TOKEN, SLACK_SIGNING_SECRET, SLACK_API_URL, DATABASE_URL, PORT, HOST } = process.env;
const slack = createSlackAdapter({
  botToken: SLACK_BOT_TOKEN,
  signingSecret: SLACK_SIGNING_SECRET,
  apiUrl: SLACK_API_URL,
});
const bot = new Chat({
  userName: "bot",
  adapters: { slack },
  state: createPostgresState({ url: DATABASE_URL }),
  logger: "error",
});
bot.onNewMention(async (thread, message) => {
  await thread.post(await answer(message.text));
});
await bot.initialize();
serve(
  { port: Number(PORT), hostname: HOST, fetch: (request) => bot.webhooks.slack(request, { waitUntil() {} }) },
  ({ port }) => console.log(`Listening on http://${HOST}:${port}`),
);
