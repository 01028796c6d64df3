import { z } from "zod";

const ASSOCIATIONS = [
  "OWNER",
  "MEMBER",
  "COLLABORATOR",
  "CONTRIBUTOR",
  "FIRST_TIME_CONTRIBUTOR",
  "FIRST_TIMER",
  "NONE",
] as const;

export const TRUSTED: string[] = ASSOCIATIONS.slice(0, 3);

export const githubOptions = z.object({
  associations: z
    .array(z.enum(ASSOCIATIONS))
    .optional()
    .describe("Whose comments and reviews are heard. Default: OWNER, MEMBER, COLLABORATOR."),
  allowBots: z.boolean().default(false).describe("Hears other bots too. The gateway never hears itself."),
});

export type GithubOptions = z.output<typeof githubOptions> & { allowFrom?: string[] };
