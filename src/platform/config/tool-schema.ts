import { z } from "zod";
import { duration } from "../../plugin/index.js";
import { template } from "./template-schemas.js";

const common = {
  enabled: z.boolean().default(true),
  requireApproval: z.boolean().optional().describe("Someone must approve each call."),
  approvalPrompt: z.string().optional().describe("Shown with the request for approval."),
};
const description = z.string().optional().describe("What the model is told that it does.");
const withSecrets = z.record(z.string(), template("credential")).default({});
const names = z.array(z.string().min(1));

const mcp = z
  .strictObject({
    ...common,
    type: z.literal("mcp"),
    transport: z.enum(["stdio", "sse", "streamable-http"]).optional().describe("Default: by command or url."),
    command: z.string().min(1).optional(),
    args: z.array(template("credential")).default([]),
    env: withSecrets,
    url: template("credential").optional(),
    headers: withSecrets,
    filter: names.optional().describe("The only tools of the server that are offered."),
    timeout: duration.prefault("5m"),
  })
  .refine(
    ({ command, url, transport }) =>
      command ? !url && (transport ?? "stdio") === "stdio" : url && transport !== "stdio",
    "write either command, for stdio, or url, for sse and streamable-http",
  );

const command = z.strictObject({
  ...common,
  type: z.literal("command"),
  description,
  command: z.string().min(1).optional().describe("The program. Without it, the model names one."),
  args: z.array(z.string()).default([]),
  env: withSecrets,
  allowedCommands: names.optional(),
  deniedCommands: names.default([]),
  denyByDefault: z.boolean().default(false),
  workingDirectory: z.string().optional().describe("Default: a copy of the agent's folder."),
  maxExecutionTime: duration.prefault("5m"),
});

const handler = z.strictObject({
  ...common,
  type: z.literal("function"),
  handler: z
    .string()
    .min(1)
    .describe("A built-in handler, a tool given to createGateway, or a file in the agent's folder."),
  description,
  parameters: z
    .record(z.string(), z.unknown())
    .optional()
    .describe("A JSON Schema to show the model in place of the handler's."),
  timeout: duration.optional(),
});

/** With no type, it adjusts a tool that exists already. */
const adjustment = z.strictObject({
  ...common,
  type: z.undefined().optional(),
  maxLimit: z.int().min(1).max(100).optional().describe("For search: the most results. Default: 50."),
});

const definition = z.discriminatedUnion("type", [mcp, command, handler, adjustment], {
  error: (issue) => (issue.code === "invalid_union" ? "write one of: mcp, command, function" : undefined),
});

export const toolsSchema = z
  .record(
    z.string().regex(/^[\w-]{1,64}$/, "use up to 64 letters, digits, - and _"),
    z.union([z.boolean(), definition]),
  )
  .default({})
  .describe("By name: true, false, or a definition.");

export type ToolDefinition = z.output<typeof definition>;
export type McpDefinition = z.output<typeof mcp>;
export type CommandDefinition = z.output<typeof command>;
