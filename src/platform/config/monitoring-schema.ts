import { z } from "zod";
import { duration, messageOf } from "../../plugin/index.js";
import { didYouMean } from "./suggest.js";
import { template } from "./template-schemas.js";
import { nextTick } from "./ticks.js";

const CRON_HINT =
  'Write five fields (minute, hour, day, month, weekday), as in "0 9 * * 1-5", or six with seconds first.';

function cronFault(cron: string): string | undefined {
  if (!/^@\w+$|^\S+(\s+\S+){4,5}$/.test(cron) || cron.includes(":"))
    return `this is no cron expression. ${CRON_HINT}`;
  try {
    return nextTick({ cron, timezone: "UTC" }, new Date())
      ? undefined
      : `this date never comes. ${CRON_HINT}`;
  } catch (error) {
    return `${messageOf(error).replace("CronPattern: ", "")}. ${CRON_HINT}`;
  }
}

function zoneFault(timeZone: string): string | undefined {
  try {
    new Intl.DateTimeFormat("en", { timeZone });
    return undefined;
  } catch {
    return `there is no time zone "${timeZone}". ${didYouMean(timeZone, Intl.supportedValuesOf("timeZone"))}`;
  }
}

function checkedText(faultOf: (text: string) => string | undefined): z.ZodString {
  return z
    .string()
    .trim()
    .refine((text) => !faultOf(text), { error: ({ input }) => faultOf(String(input)) });
}

export const cronPattern = checkedText(cronFault);
export const timeZone = checkedText(zoneFault);

export const DEFAULT_TICK_PROMPT = "Carry out your scheduled task.";

export const scheduleSchema = z.strictObject({
  cron: cronPattern,
  prompt: z
    .string()
    .min(1)
    .default(DEFAULT_TICK_PROMPT)
    .refine((text) => !/\{\{\s*secrets/.test(text), "secrets cannot be used in a prompt. Remove it."),
  promptTemplate: template("tick").optional().describe("In place of prompt: a template that sees schedule."),
  timezone: timeZone.default("UTC"),
  overlap: z
    .enum(["allow", "skip"])
    .default("allow")
    .describe("Whether a tick runs while the last one still does."),
  catchUp: z
    .enum(["latest", "none"])
    .default("latest")
    .describe("Whether the latest tick missed in downtime runs."),
  enabled: z.boolean().default(true),
});

export const alertsSchema = z.strictObject({
  remindAfter: duration.prefault("24h").describe("How long a firing alert stays quiet."),
  for: z.int().positive().default(1).describe("How many bad runs in a row make it fire."),
  afterFailures: z
    .int()
    .positive()
    .default(3)
    .describe("How many failed runs in a row are an alert themselves."),
});

const scope = z.enum(["session", "user", "agent"]);
const window = z.enum(["minute", "hour", "day", "week", "month"]);

export const rateLimitSchema = z.strictObject({
  enabled: z.boolean().default(true),
  scope: scope.default("session"),
  backend: z
    .enum(["sql", "memory"])
    .default("sql")
    .describe("memory counts on each node alone, and forgets at a restart."),
  limits: z
    .array(
      z.discriminatedUnion("type", [
        z.strictObject({
          type: z.enum(["count", "token"]),
          window,
          limit: z.int().positive(),
          scope: scope.optional(),
        }),
        z.strictObject({
          type: z.literal("cost"),
          window,
          limit: z.number().positive().describe("In US dollars."),
          scope: scope.optional(),
        }),
      ]),
    )
    .min(1),
});

export type ScheduleConfig = z.output<typeof scheduleSchema>;
export type AlertsConfig = z.output<typeof alertsSchema>;
export type RateLimitConfig = z.output<typeof rateLimitSchema>;
