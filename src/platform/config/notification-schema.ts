import { z } from "zod";
import { duration } from "../../plugin/duration.js";
import { documentTemplate, template } from "./template-schemas.js";

const EVENTS = [
  "task.started",
  "task.completed",
  "task.failed",
  "delivery.failed",
  "incident.opened",
] as const;
export type NotificationEvent = (typeof EVENTS)[number];

const event = z
  .enum([...EVENTS, ...EVENTS.map((name) => name.replace(".", "_"))], {
    error: `write one of: ${EVENTS.join(", ")}`,
  })
  .transform((name) => name.replace("_", ".") as NotificationEvent);

export const notificationSchema = z.strictObject({
  id: z.string().min(1),
  type: z.literal("webhook").optional(),
  url: template("credential"),
  enabled: z.boolean().default(true),
  events: z.array(event).min(1),
  headers: z.record(z.string().regex(/^[\w-]+$/), template("credential")).optional(),
  secret: template("credential").optional().describe("Signs each request in the Standard Webhooks way."),
  payload: z.strictObject({ template: documentTemplate("notification") }).optional(),
  retry: z
    .strictObject({
      maxAttempts: z.int().positive().default(3),
      initialDelay: duration.prefault("1s"),
      maxDelay: duration.prefault("30s"),
    })
    .optional()
    .describe("Replaces the outbox's own schedule."),
});

export type NotificationConfig = z.output<typeof notificationSchema>;
