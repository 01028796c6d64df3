import { z } from "zod";
import { InputError, validate } from "../../plugin/index.js";
import { readBasePath, withBasePath } from "./base-path.js";
import type { Environment } from "./environment.js";
import { generatedValue, homeOf } from "./home.js";
import { modelId } from "./model-id.js";
import { cleanPasted } from "./pasted.js";
import { type ServerConfig, type ServerConfigInput, serverConfig } from "./server-config.js";

export interface Settings extends ServerConfig {
  home: string;
  databaseUrl?: string;
  /** False when another program's server hands the gateway its requests. `host` and `port` then mean nothing. */
  listens: boolean;
  host: string;
  port: number;
  /** "" or a path such as "/gateway". */
  basePath: string;
  token: string;
  secretKey: string;
  /** With the base path, and without a trailing slash. Unset, it is the address that the gateway listens on. */
  publicUrl?: string;
  model?: string;
  concurrency: number;
  allowedPrivateHosts: string[];
  logLevel: string;
}

function wholeNumber(min: number, max: number): z.ZodType<number> {
  const error = `write a whole number from ${min} to ${max}`;
  return z.coerce.number({ error }).int(error).min(min, error).max(max, error);
}

const variables = z.object({
  DATABASE_URL: z
    .string()
    .regex(/^postgres(ql)?:\/\//, "write it as postgres://user:password@host/database")
    .optional(),
  HOST: z.string().default("127.0.0.1"),
  PORT: wholeNumber(0, 65_535).default(8787),
  SWARMLORD_TOKEN: z.string().trim().optional(),
  SWARMLORD_SECRET_KEY: z.string().min(32, "use 32 characters or more").optional(),
  SWARMLORD_PUBLIC_URL: z.url({ protocol: /^https?$/, error: "write it as https://host" }).optional(),
  SWARMLORD_MODEL: modelId.optional(),
  SWARMLORD_CONCURRENCY: wholeNumber(1, 100_000).default(200),
  SWARMLORD_ALLOW_PRIVATE_URLS: z.string().default(""),
  SWARMLORD_LOG_LEVEL: z.enum(["debug", "info", "warn", "error"]).default("info"),
});

export function resolveSettings(
  env: Environment,
  config: ServerConfigInput = {},
  place: { listen?: boolean; basePath?: string } = {},
): Settings {
  const listens = place.listen !== false;
  const basePath = readBasePath(place.basePath);
  // Without a listener these two are the host's, and may hold anything, such as the name of a pipe.
  const own = listens ? env : { ...env, HOST: undefined, PORT: undefined };
  // The secret key is taken as it is, since a change in it would open nothing.
  const typed = Object.entries(own).map(([name, value]) => [
    name,
    value && name !== "SWARMLORD_SECRET_KEY" ? cleanPasted(value) : value,
  ]);
  const result = variables.safeParse(Object.fromEntries(typed));
  if (!result.success) {
    const [issue] = result.error.issues;
    throw new InputError(`${issue?.path.join()} is not valid: ${issue?.message}.`);
  }
  const given = result.data;
  const home = homeOf(env);
  const server = validate(serverConfig, config, "The server config");
  if (!listens && server.grpcPort !== undefined)
    throw new InputError(
      "gRPC needs a port, and `listen: false` opens none. Remove grpcPort, or let the gateway listen.",
    );
  const publicUrl = given.SWARMLORD_PUBLIC_URL?.replace(/\/+$/, "");
  return {
    ...server,
    home,
    databaseUrl: given.DATABASE_URL,
    listens,
    host: given.HOST,
    port: given.PORT,
    basePath,
    token: given.SWARMLORD_TOKEN || generatedValue(home, "token"),
    secretKey: given.SWARMLORD_SECRET_KEY ?? generatedValue(home, "secret-key"),
    publicUrl: publicUrl && withBasePath(publicUrl, basePath),
    model: given.SWARMLORD_MODEL,
    logLevel: given.SWARMLORD_LOG_LEVEL,
    concurrency: given.SWARMLORD_CONCURRENCY,
    allowedPrivateHosts: given.SWARMLORD_ALLOW_PRIVATE_URLS.toLowerCase()
      .split(/[\s,]+/)
      .filter(Boolean),
  };
}
