import { z } from "zod";

const suggestedPrompt = z.union([
  z.string().min(1),
  z.strictObject({ title: z.string().min(1), message: z.string().min(1) }),
]);

const agentView = z.strictObject({
  description: z.string().min(1).max(300).optional(),
  prompts: z.array(suggestedPrompt).max(4).optional().describe("Suggested to whoever opens the agent."),
});

export const slackOptions = z.object({
  channels: z
    .array(z.string().min(1))
    .optional()
    .describe("Names or ids. Without it: DMs, and every channel that no other agent takes."),
  listen: z
    .enum(["joined", "threads", "all"])
    .optional()
    .describe("Which messages are heard without a mention."),
  allowBots: z.boolean().default(false).describe("Hears other bots too. The bot never hears itself."),
  feedback: z.boolean().optional().describe("Puts thumbs up and down under answers."),
  agentView: z
    .union([z.boolean(), agentView])
    .optional()
    .describe("Uses Slack's agent surface. Each new direct message then starts a thread."),
});

export type SlackOptions = z.output<typeof slackOptions>;

/** Any pattern counts as a match, since an event that is subscribed to in vain is only ignored. */
export function hearsEvent({ events }: { events?: string[] }, event: string): boolean {
  return events?.some((name) => name === event || name.includes("*")) ?? true;
}

/** The slash command that is named for an agent. */
export function commandOf(agent: string): string {
  return `/${agent.toLowerCase().slice(0, 31)}`;
}

/** What a deploy warns of. The agent surface is a direct message with the app. */
export function warningsFor(options: SlackOptions & { events?: string[] }): string[] {
  const lack = options.channels?.length
    ? "they go to the agent with no trigger.channels. Put agentView on that one"
    : !hearsEvent(options, "message") && 'this agent does not hear them. Add "message" to trigger.events';
  return options.agentView && lack
    ? [`trigger.agentView: its prompts arrive as direct messages, and ${lack}.`]
    : [];
}
