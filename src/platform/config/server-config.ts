import { readFile } from "node:fs/promises";
import { z } from "zod";
import { duration } from "../../plugin/duration.js";
import { InputError } from "../../plugin/index.js";
import { JsoncFile } from "./jsonc-file.js";
import { modelId } from "./model-id.js";

const MB = 1024 * 1024;
const count = z.int().positive();

const limits = z.strictObject({
  chatBodyBytes: count.default(1 * MB),
  webhookBodyBytes: count.default(5 * MB),
  largeBodyBytes: count.default(25 * MB),
  unverifiedBytes: count.default(32 * MB),
  jsonDepth: count.default(100),
  promptCharacters: count.default(200_000),
  runTime: duration.prefault("15m"),
  modelTurns: count.default(50),
  attachmentBytes: count.default(25 * MB),
  workspaceBytes: count.default(50 * MB),
  backlog: count.default(100_000),
  shellTime: duration.prefault("30s"),
  modelWaitTime: duration.prefault("7d"),
  approvalTime: duration.prefault("1h"),
  answerCharacters: count.default(1_000_000),
  answerParts: count.default(20),
  sendsPerDestination: count.default(20),
  botTurns: count.default(20),
});

const timing = z
  .strictObject({
    heartbeat: duration.prefault("2s"),
    nodeTimeout: duration.prefault("10s"),
    drain: duration.prefault("10s"),
    keepAlive: duration.prefault("65s"),
    bodyDeadline: duration.prefault("15s"),
    sendDeadline: duration.prefault("10s"),
    modelDeadline: duration.prefault("10m"),
    firstRetry: duration.prefault("1s"),
    stuckAfter: duration.prefault("1m"),
    retryFor: duration.prefault("24h"),
    poll: duration.prefault("2s"),
    catchUp: duration.prefault("1m"),
    // A message is known by its key for a week, and one that is fetched after that would be answered again.
    lookBack: duration.refine((ms) => ms <= 6 * 86_400_000, "write at most 6d").prefault("24h"),
  })
  .refine(
    ({ heartbeat, nodeTimeout }) => nodeTimeout >= 3 * heartbeat,
    "make nodeTimeout at least three heartbeats",
  );

const httpUrl = z.url({ protocol: /^https?$/ });

export const accessLevel = z.enum(["viewer", "support", "deployer"], "write viewer, support or deployer");

const roleAccess = z.union(
  [
    accessLevel,
    z.strictObject({ access: accessLevel, agents: z.array(z.string().min(1)).min(1).optional() }),
  ],
  'write "viewer", "support" or "deployer", or an object such as {"access": "support", "agents": ["desk"]}',
);

const jwt = z.strictObject({
  jwksUrl: httpUrl,
  issuer: z.string().min(1),
  audience: z.string().min(1),
  clientId: z.string().optional(),
  rolesClaim: z.string().default("roles"),
  // Empty by default, since an identity provider's "admin" is rarely meant for this gateway.
  adminRoles: z.array(z.string()).default([]),
  access: z.record(z.string(), roleAccess).default({}),
});

const perMillionTokens = z.number().min(0).max(100_000);

/** In dollars. Reading and writing the cache cost as much as other input, unless they have prices of their own. */
const price = z.strictObject({
  input: perMillionTokens,
  output: perMillionTokens,
  cachedInput: perMillionTokens.optional(),
  cacheWrite: perMillionTokens.optional(),
});

/** The rarer settings, from the file that `serve --config` names. No API can change them. */
export const serverConfig = z.strictObject({
  limits: limits.prefault({}),
  timing: timing.prefault({}),
  retention: duration.prefault("30d"),
  auditRetention: duration.prefault("365d"),
  prices: z
    .record(modelId, price, {
      error: (issue) => (issue.code === "invalid_key" ? issue.issues[0]?.message : undefined),
    })
    .default({}),
  auth: jwt.optional(),
  studio: z
    .strictObject({
      enabled: z.boolean().default(false),
      allowedRoles: z.array(z.string()).default(["operator"]),
    })
    .prefault({}),
  cors: z
    .strictObject({ allowedOrigins: z.array(z.string()), allowCredentials: z.boolean().default(false) })
    .refine(
      ({ allowedOrigins, allowCredentials }) => !(allowCredentials && allowedOrigins.includes("*")),
      'with allowCredentials, list the origins in place of "*"',
    )
    .optional(),
  grpcPort: z.int().min(0).max(65_535).optional(),
  defaultAgent: z.string().optional(),
  roar: z
    .strictObject({
      directory: z.boolean().default(false),
      federateWith: z.array(httpUrl).default([]),
      syncEvery: duration.prefault("1m"),
    })
    .prefault({}),
});

export type ServerConfig = z.output<typeof serverConfig>;
export type ServerConfigInput = z.input<typeof serverConfig>;

export async function readServerConfig(path: string): Promise<ServerConfigInput> {
  const bytes = await readFile(path).catch(() => undefined);
  if (!bytes)
    throw new InputError(`The config file ${path} cannot be read. Check the path given to --config.`);
  const file = new JsoncFile(path, bytes);
  file.parse(serverConfig);
  return file.parse(z.custom<ServerConfigInput>());
}

export function formatBytes(bytes: number): string {
  return bytes >= MB ? `${Math.round((bytes / MB) * 10) / 10} MB` : `${bytes} bytes`;
}
