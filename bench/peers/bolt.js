import { App } from "@slack/bolt";
import { answer } from "./answer.js";

const { SLACK_BOT_TOKEN, SLACK_SIGNING_SECRET, SLACK_API_URL, PORT, HOST } = process.env;
const app = new App({
  token: SLACK_BOT_TOKEN,
  signingSecret: SLACK_SIGNING_SECRET,
  clientOptions: { slackApiUrl: SLACK_API_URL },
});
app.event("app_mention", async ({ event, say }) => {
  await say({ text: await answer(event.text), thread_ts: event.ts });
});
const server = await app.start({ port: Number(PORT), host: HOST });
console.log(`Listening on http://${HOST}:${server.address().port}`);
