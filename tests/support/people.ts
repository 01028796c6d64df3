import { z } from "zod";
import { defineTool } from "../../src/index.js";
import { botOn, calling } from "./gateway.js";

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

export const TOLD_EXTERNAL = "[The sender is external";
