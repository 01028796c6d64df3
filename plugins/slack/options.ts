import { z } from "zod";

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
});

export type SlackOptions = z.output<typeof slackOptions>;
