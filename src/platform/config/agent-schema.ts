import { z } from "zod";
import { duration } from "../../plugin/duration.js";
import type { Plugin } from "../../plugin/index.js";
import { modelId } from "./model-id.js";
import { modelOptionsSchema } from "./model-options.js";
import {
  alertsSchema,
  rateLimitSchema,
  type ScheduleConfig,
  scheduleSchema,
  timeZone,
} from "./monitoring-schema.js";
import { notificationSchema } from "./notification-schema.js";
import { type Group, peopleSchema, permissionSchema } from "./people-schema.js";
import { searchKeys } from "./search-schema.js";
import { accessKeys, agentName, teamKeys } from "./team-schema.js";
import { condition, documentTemplate, template } from "./template-schemas.js";
import { toolsSchema } from "./tool-schema.js";

const connection = z
  .string()
  .regex(/^[A-Za-z][A-Za-z0-9_-]*$/, "use letters, digits, - and _")
  .refine((name) => !/^swarmlord/i.test(name), "choose a name that does not start with swarmlord")
  .transform((name) => name.toLowerCase().replaceAll("-", "_"))
  .describe('A second account: "acme" reads ACME_<SECRET> in place of each <SECRET>.');

const label = z.string().regex(/^[A-Za-z0-9][\w.-]{0,63}$/, "use up to 64 letters, digits, dots, - and _");

const commonTrigger = z.object({
  provider: z.string(),
  name: label.optional().describe("Tells it from the agent's other triggers. Default: its provider."),
  connection: connection.optional(),
  events: z.array(z.string().min(1)).min(1).optional().describe("Event names or globs. Default: all."),
  allowFrom: z
    .array(z.string().min(1))
    .optional()
    .describe('The only senders who are heard: ids, or "group:NAME".'),
  when: condition("event").optional().describe("A Liquid condition. Other events are ignored, at no cost."),
  enabled: z.boolean().default(true),
  stream: z
    .boolean()
    .default(false)
    .describe("Shows the answer as it is written, where messages can be edited."),
  promptTemplate: template("event")
    .optional()
    .describe("In place of the agent's, for this trigger's events."),
});

const commonOutput = z.object({
  provider: z.string(),
  action: z.string(),
  connection: connection.optional(),
  config: z.record(z.string(), z.unknown()).default({}),
  template: documentTemplate("result").default("{{result}}").describe("The text to deliver."),
  when: condition("result").optional().describe("A Liquid condition. The output fires only when it holds."),
});

export type OutputConfig = z.output<typeof commonOutput>;
type WithOutputs = { outputs?: OutputConfig[] };
export type TriggerConfig = z.output<typeof commonTrigger> & WithOutputs & Record<string, unknown>;

type Branches = [z.ZodObject, ...z.ZodObject[]];

function oneOf(key: string, branches: z.ZodType[], names: string[]): z.ZodType {
  const error = (issue: z.core.$ZodRawIssue): string | undefined =>
    issue.code === "invalid_union" ? `write one of: ${names.join(", ")}` : undefined;
  return z.discriminatedUnion(key, branches as Branches, { error });
}

function triggerSchema(plugins: readonly Plugin[], outputs: z.ZodType): z.ZodType<TriggerConfig> {
  const branches = plugins.map(({ name, trigger }) =>
    z.strictObject({ ...commonTrigger.shape, outputs, ...trigger.options.shape, provider: z.literal(name) }),
  );
  return oneOf(
    "provider",
    branches,
    plugins.map(({ name }) => name),
  ) as z.ZodType<TriggerConfig>;
}

function outputSchema(plugins: readonly Plugin[]): z.ZodType<OutputConfig> {
  const senders = plugins.filter(({ outputs }) => Object.keys(outputs).length > 0);
  const branches = senders.map(({ name, outputs }) => {
    const actions = Object.entries(outputs).map(([action, output]) =>
      z.strictObject({
        ...commonOutput.shape,
        provider: z.literal(name),
        action: z.literal(action),
        ...(!output.planDocument && { template: template("result").default("{{result}}") }),
        config: z.strictObject(output.config.shape).prefault({}),
      }),
    );
    return oneOf("action", actions, Object.keys(outputs));
  });
  return oneOf(
    "provider",
    branches,
    senders.map(({ name }) => name),
  ) as z.ZodType<OutputConfig>;
}

const DEFAULT_ERROR_REPLY = "Sorry, something went wrong and I could not finish that. Please try again.";

const DEFAULT_DELAY_REPLY = "This is taking longer than usual. I will answer as soon as I can.";

const replyOrNone = z.union([z.string().trim().min(1), z.literal(false)], {
  error: "write the text to send, or false for none",
});

const ownKeys = z.object({
  ...teamKeys.shape,
  ...accessKeys.shape,
  ...searchKeys.shape,
  $schema: z.string().optional(),
  name: agentName,
  description: z.string().optional(),
  model: modelId.optional().describe("<provider>/<id>. Default: SWARMLORD_MODEL."),
  fallbackModels: z.array(modelId).default([]).describe("Tried in order when the model fails."),
  modelOptions: modelOptionsSchema.optional().describe("For the model and its fallbacks."),
  transcriber: z
    .string()
    .regex(
      /^(openai|openrouter|openai-compatible)\/\S+$/,
      'write "<provider>/<id>", such as "openai/gpt-transcribe", where the provider is openai, openrouter or openai-compatible',
    )
    .optional()
    .describe("The model that turns voice notes into text."),
  instruction: z.string().optional().describe("The system prompt. Default: SOUL.md."),
  instructionFile: z
    .string()
    .optional()
    .describe("A file in the agent's folder that holds the system prompt."),
  globalInstruction: z.string().optional().describe("Comes before everything else in the system prompt."),
  prompt: z
    .strictObject({
      role: z.string().optional(),
      guidance: z.string().optional(),
      systemPrompt: z.string().optional(),
      includeContext: z
        .boolean()
        .default(false)
        .describe("Searches the stores for each message, and shows the model the results."),
      includeContextLimit: z.int().positive().optional(),
      includeContextMaxLength: z.int().positive().default(500),
    })
    .prefault({}),
  promptTemplate: template("event").optional().describe("Turns an event into the model's prompt."),
  integrations: z
    .record(z.string(), z.union([z.boolean(), z.array(z.string())]))
    .default({})
    .describe("By provider: the scopes of its tools to offer, or true for all."),
  tools: toolsSchema,
  approvers: z
    .array(z.string().min(1))
    .default([])
    .describe('Who may approve a tool call in chat: ids, or "group:NAME". The operator always may.'),
  permission: permissionSchema.describe("By tool name or glob. The most specific entry wins."),
  people: peopleSchema.optional(),
  allowTo: z
    .array(z.string().min(1))
    .default([])
    .describe("Where tools may reach beyond the triggering place."),
  expectedTools: z.array(z.string()).default([]).describe("Tools that every run must call with success."),
  onMissedExpectedTool: z.enum(["warn", "retry", "fail"]).default("warn"),
  errorReply: replyOrNone.default(DEFAULT_ERROR_REPLY).describe("What the person is told when a run fails."),
  waitForModel: z
    .union([duration, z.literal(false)], {
      error: 'write a duration such as "30m", or false to fail at once',
    })
    .prefault("1h")
    .describe("How long a run waits for a model that is down."),
  delayReply: replyOrNone
    .default(DEFAULT_DELAY_REPLY)
    .describe("What the person is told, once, when a run has waited a minute for its model."),
  notifications: z
    .array(notificationSchema)
    .default([])
    .describe("Webhooks about runs, failed deliveries and incidents."),
  onBusy: z.enum(["queue", "merge"]).default("queue").describe("For messages that arrive during a run."),
  debounce: duration.optional().describe("Waits for this much quiet, then answers a burst in one run."),
  timeout: duration.optional().describe("The most work that one run may take."),
  reasoning: z
    .strictObject({
      maxIterations: z.int().positive().optional(),
      enableExitTool: z.boolean().default(false),
      enableEscalateTool: z.boolean().default(false),
    })
    .prefault({}),
  context: z
    .strictObject({
      strategy: z.enum(["none", "buffer_window", "token_window", "summary_buffer"]).default("none"),
      windowSize: z.int().positive().default(20),
      budget: z.int().positive().default(8000),
    })
    .prefault({})
    .describe("How much of a conversation the model is shown."),
  timezone: timeZone
    .optional()
    .describe("The zone of the date that the model is told. Default: the schedule's, or UTC."),
  persist: z
    .enum(["conversation", "agent"])
    .optional()
    .describe("Who keeps /workspace/persist. Default: the agent for its schedule, else each conversation."),
  alerts: alertsSchema.optional().describe("Gives the agent report_alert."),
  rateLimit: rateLimitSchema.optional(),
});

const { shape } = ownKeys;

/** A child that is defined inline. What it leaves out comes from the agent that holds it. */
const member = z.strictObject({
  ...teamKeys.shape,
  ...ownKeys.pick({
    description: true,
    model: true,
    modelOptions: true,
    instruction: true,
    instructionFile: true,
    prompt: true,
    tools: true,
    permission: true,
    expectedTools: true,
    onMissedExpectedTool: true,
    reasoning: true,
    timeout: true,
    documentStores: true,
  }).shape,
  name: z.string().optional().describe("A name to show. Its key is what other agents call it by."),
  visibility: z.literal("private", "a child is always private. Deploy it on its own to serve it.").optional(),
  fallbackModels: shape.fallbackModels.unwrap().optional(),
  context: shape.context.unwrap().optional(),
  search: shape.search.unwrap().optional(),
});

const agentKeys = ownKeys.extend({
  agents: z.record(agentName, member).default({}).describe("Children, by name."),
});

type WrittenConfig = z.output<typeof agentKeys> &
  WithOutputs & {
    trigger?: TriggerConfig;
    triggers?: TriggerConfig[];
    schedule?: ScheduleConfig & WithOutputs;
    environments?: Record<string, unknown>;
  };

export type AgentConfig = Omit<WrittenConfig, "environments"> & {
  /** However they were written. */
  triggers: TriggerConfig[];
  /** The one whose channel's tools and skill a run gets: that of its event, and otherwise the first. */
  trigger?: TriggerConfig;
  /** For a child that is defined inline: its name, and the agent that holds it. */
  inline?: { name: string; holder: AgentConfig };
  /** While it works for another agent, whose permissions it cannot exceed. */
  caller?: AgentConfig;
  /** While it works for a member of one of its groups: that group's rules, which come before `permission`. */
  groupPermission?: Group["permission"];
  /** The tools that `allowed-tools` in its SKILL.md takes away. Its children do not get them either. */
  withheld?: string[];
};

export const AGENT_KEYS: string[] = [...Object.keys(agentKeys.shape), "schedule", "environments"];

export function triggerKeys(plugins: readonly Plugin[]): string[] {
  return [commonTrigger, ...plugins.map(({ trigger }) => trigger.options)].flatMap(({ shape }) =>
    Object.keys(shape),
  );
}

let latest: { plugins: readonly Plugin[]; schema: z.ZodType<WrittenConfig> } | undefined;

/** It is slow to build, and the editor checks a config on every keystroke, so the latest is kept. */
export function agentSchema(plugins: readonly Plugin[]): z.ZodType<WrittenConfig> {
  if (
    latest?.plugins.length === plugins.length &&
    latest.plugins.every((plugin, at) => plugin === plugins[at])
  )
    return latest.schema;
  // With an id, the JSON Schema holds each of these once.
  const outputs = z.array(outputSchema(plugins)).meta({ id: "outputs" }).optional();
  const ownOutputs = outputs.describe("In place of the agent's. With [] a chat gets the text as its reply.");
  const trigger = triggerSchema(plugins, ownOutputs).meta({ id: "trigger" });
  const schema = z.strictObject({
    ...agentKeys.shape,
    trigger: trigger.optional().describe("Short for a list of one in triggers."),
    triggers: z.array(trigger).optional().describe("Where its events come from."),
    schedule: scheduleSchema.extend({ outputs: ownOutputs }).optional(),
    outputs: outputs.describe("Where the final text goes."),
    environments: z
      .record(label, z.record(z.string(), z.unknown()))
      .optional()
      .describe("Overrides, chosen by --env. Objects merge, lists replace, and null takes a key away."),
  });
  latest = { plugins, schema };
  return schema;
}

/** The schema that editors use for swarmlord.jsonc. */
export function agentJsonSchema(plugins: readonly Plugin[]): Record<string, unknown> {
  const schema = z.toJSONSchema(agentSchema(plugins), {
    io: "input",
    target: "draft-7",
    unrepresentable: "any",
  });
  return { ...schema, title: "swarmlord.jsonc", allowTrailingCommas: true };
}
