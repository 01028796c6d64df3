import { z } from "zod";

/** What a monitor says of one thing that it checks, through the tool `report_alert`. */
export const alertReport = z.object({
  key: z
    .string()
    .trim()
    .regex(/^[^_].{0,199}$/)
    .describe("Names the thing checked. Use the same key on every run."),
  state: z.enum(["firing", "ok"]),
  message: z.string().default("").describe("What people are told."),
  severity: z.string().toLowerCase().optional().describe("Such as info, warning or critical."),
});

export type AlertReport = z.output<typeof alertReport>;
