import { z } from "zod";
import { defineTool } from "../../src/index.js";
import { botOn, calling, lastRun, slackBot } from "./gateway.js";

/** A tool that notes each person for whom it runs, in `seen`. */
export function witness(name = "whoami", more = {}) {
  const seen = [];
  const tool = defineTool({
    name,
    description: "Says who is asking.",
    input: z.looseObject({}),
    run(_, { person }) {
      seen.push(person);
      return `private to ${person.id}`;
    },
    ...more,
  });
  return { tool, seen };
}

/** An agent whose model calls `whoami` once in each run. `who` gives the person whom that tool was handed. */
export async function askingBot(provider: string, config = {}, options = {}) {
  const { tool, seen } = witness();
  const bot = await botOn(provider, { tools: { whoami: true }, ...config }, { tools: [tool], ...options });
  bot.model.otherwise = ({ messages }) => (messages.at(-1).role === "tool" ? "ok" : calling("whoami"));
  const who = async (request) => {
    const before = seen.length;
    await bot.take(request);
    return seen[before];
  };
  return { ...bot, seen, who };
}

export const staff = (permission = {}) => ({ staff: { members: ["U0KIM"], permission } });

/** A Slack agent with the tool `refund`. `tries` has the model call a tool, and says what came of that. */
export async function desk(config, more = {}) {
  const { tool, seen } = witness("refund", more);
  const bot = await slackBot({ tools: { refund: true }, ...config }, { tools: [tool] });
  const tries = async (speaker, name = "refund") => {
    const before = seen.length;
    bot.model.script(calling(name));
    await bot.gateway.say("refund it", speaker);
    if ((await lastRun(bot.gateway)).status === "input_required") return "asks";
    return seen.length > before ? "runs" : "refused";
  };
  return { ...bot, seen, tries };
}

export const TOLD_EXTERNAL = "[The sender is external";
