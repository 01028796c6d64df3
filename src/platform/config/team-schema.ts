import { z } from "zod";
import { template } from "./template-schemas.js";

export const agentName = z
  .string()
  .regex(/^[a-z0-9][a-z0-9_-]{0,62}$/i, "use up to 63 letters, digits, - and _");
/** Models take tool names of up to 64 characters, and `transfer_to_` has 12. */
const childName = agentName.max(52);
const credential = template("credential");
const publicKey = z
  .string()
  .regex(/^[0-9a-f]{64}$/i, "write the Ed25519 key as 64 hex digits")
  .toLowerCase();

const credentials = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("bearer"), token: credential }),
  z.strictObject({
    type: z.enum(["apiKey", "api_key"]),
    key: credential,
    header: z
      .string()
      .regex(/^[\w-]+$/)
      .default("X-API-Key"),
  }),
]);

/** The keys that say what kind of agent it is, and which others it uses. */
export const teamKeys = z.object({
  type: z
    .enum(["llm", "sequential", "parallel", "loop", "conditional", "runner", "remote", "a2a"])
    .default("llm")
    .transform((type) => (type === "a2a" ? "remote" : type)),
  subAgents: z
    .array(childName)
    .default([])
    .describe("A workflow's members, or whom an llm agent may hand over to."),
  agentTools: z.array(childName).default([]).describe("Agents that it may call as tools, in isolation."),
  maxIterations: z.int().positive().max(1000).optional().describe("The most rounds of a loop. Default: 5."),
  conditionAgent: childName.optional(),
  conditionField: z
    .string()
    .min(1)
    .optional()
    .describe("The field of the conditionAgent's JSON answer that decides."),
  onTrueAgent: childName.optional(),
  onFalseAgent: childName.optional(),
  onTrueResponse: z.string().optional(),
  onFalseResponse: z.string().optional(),
  steps: z.array(z.string().min(1)).default([]).describe("A runner's tools, in order."),
  url: credential.optional().describe("Where a remote agent is."),
  protocol: z.enum(["a2a", "roar"]).optional().describe("What a remote agent speaks. Default: a2a."),
  credentials: credentials.optional(),
  peer: z
    .strictObject({
      hub: credential.optional().describe("Finds the peer in this directory, in place of url."),
      capability: z.string().min(1).optional(),
      did: z.string().startsWith("did:").optional(),
      publicKey: publicKey.optional(),
      secret: credential
        .optional()
        .describe("Signs with HMAC. Without it, messages are signed with Ed25519."),
      requireSignedReplies: z.boolean().default(true),
      encoding: z
        .enum(["python", "typescript"])
        .default("python")
        .describe("Which reference SDK's text is signed."),
    })
    .optional()
    .describe("For a remote agent that speaks ROAR."),
});

const securityScheme = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("http"), scheme: z.literal("bearer") }),
  z.strictObject({
    type: z.literal("apiKey"),
    name: z.string().regex(/^[\w-]+$/),
    in: z.literal("header").optional(),
  }),
]);

/** The keys that say who may call an agent. */
export const accessKeys = z.object({
  visibility: z
    .enum(["public", "internal", "private"])
    .optional()
    .describe("Default: private with a trigger or a schedule, and otherwise internal."),
  security: z
    .strictObject({
      schemes: z.record(z.string(), securityScheme).default({}),
      require: z.array(z.string()).default([]).describe("With any, even a public agent needs credentials."),
    })
    .optional(),
  roar: z
    .strictObject({
      enabled: z.boolean().default(true),
      secret: credential.optional().describe("Whoever signs with it may call."),
      keys: z.record(z.string(), credential).default({}).describe("Further secrets, by auth.kid."),
      peers: z
        .record(z.string().startsWith("did:"), z.union([publicKey, z.literal(true)]))
        .default({})
        .describe("Who may call with Ed25519: each DID's key, or true to look it up."),
      trustDirectory: z.boolean().default(false).describe("Whoever is in the directory or the hub may call."),
      capabilities: z.array(z.string().min(1)).default([]),
      hub: credential.optional().describe("A directory to register with."),
    })
    .optional()
    .describe("Serves the agent over ROAR."),
});

export type TeamConfig = z.output<typeof teamKeys>;

/** The agents that one uses directly. */
export function childrenOf(config: TeamConfig): string[] {
  const { subAgents, agentTools, conditionAgent, onTrueAgent, onFalseAgent } = config;
  return [...subAgents, ...agentTools, conditionAgent, onTrueAgent, onFalseAgent].filter(
    (name) => name !== undefined,
  );
}

export function transferTool(agent: string): string {
  return `transfer_to_${agent}`.slice(0, 64);
}

/** The tools that an agent has because of its children. */
export function teamToolNames({ type, subAgents, agentTools }: TeamConfig): string[] {
  return [...(type === "llm" ? subAgents.map(transferTool) : []), ...agentTools];
}
