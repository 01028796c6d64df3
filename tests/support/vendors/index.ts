import { lastRun, slackBot, texts } from "../gateway.js";
import { anthropic } from "./anthropic.js";
import { compatible } from "./compatible.js";
import { google } from "./google.js";
import { openai } from "./openai.js";
import { openrouter } from "./openrouter.js";
import { startStandIn } from "./stand-in.js";

export const VENDORS = [anthropic, openai, google, openrouter, compatible];
export const APOLOGY = "Sorry.";

/** A Slack agent on a vendor's stand-in. Any `others` are served too, for a fallback or a change of model. */
export async function botOnVendor(
  vendor,
  { stream = false, others = [], env = {}, options = {}, ...config } = {},
) {
  const standIns = await Promise.all([vendor, ...others].map(startStandIn));
  const agent = {
    name: "bot",
    trigger: { provider: "slack", stream },
    model: vendor.model,
    errorReply: APOLOGY,
    waitForModel: false,
    ...config,
  };
  const keys = Object.assign(
    { OPENROUTER_API_KEY: undefined, SWARMLORD_MODEL: undefined },
    ...standIns.map((one) => one.env),
    env,
  );
  const { gateway, slack, hear } = await slackBot(agent, { ...options, env: keys });
  const threads = new Map();
  return {
    gateway,
    slack,
    standIn: standIns[0],
    standIns,
    redeploy: (changes, files = {}) => gateway.deploy({ ...agent, ...changes }, files),
    /** Mentions the bot in the thread of this name, with these pictures. Gives the texts that it has there afterwards. */
    async say(text, thread = "one", pictures = []) {
      const before = slack.sent.length;
      const files = pictures.map((bytes, at) =>
        slack.host(`${text.replace(/\W/g, "").slice(0, 20)}${at}.png`, "image/png", bytes),
      );
      const event = await hear({
        type: "app_mention",
        text: `<@U0BOT> ${text}`,
        thread_ts: threads.get(thread),
        files,
      });
      threads.set(thread, threads.get(thread) ?? event.ts);
      return texts(slack.sent.slice(before));
    },
    /** The typed faults of the last run. */
    faults: async () => (await lastRun(gateway)).steps.find(({ key }) => key === "model:faults")?.value,
  };
}
