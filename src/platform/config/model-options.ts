import { z } from "zod";

export const modelOptionsSchema = z.strictObject({
  temperature: z.number().min(0).max(2).optional().describe("Left out for a model that takes none."),
  maxOutputTokens: z.int().positive().optional().describe("The most that one turn may write."),
  reasoningEffort: z
    .enum(["none", "low", "medium", "high"])
    .optional()
    .describe("How much the model thinks. Default: its own."),
  providerOptions: z
    .record(z.string(), z.record(z.string(), z.unknown()))
    .optional()
    .describe('Options of the AI SDK, by provider, as in {"openai": {"serviceTier": "flex"}}.'),
});

export type ModelOptions = z.output<typeof modelOptionsSchema>;
