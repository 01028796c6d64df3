import type { AccessLevel } from "../../api-types/access.js";
import { InputError } from "../../plugin/errors.js";
import { connect } from "../local-gateway.js";
import {
  formatTime,
  type JsonFlag,
  print,
  printError,
  printJson,
  printList,
  printWarnings,
} from "../output.js";

interface CreateFlags extends JsonFlag {
  access?: AccessLevel;
  agent?: string[];
  role?: string[];
  rateLimit?: string[];
}

function readLimit(text: string): object {
  const [, limit, tokens, usd, window] =
    /^(\d+(?:\.\d+)?)\s*(?:(tokens)|(usd|USD))?\/(\w+)$/.exec(text.trim()) ?? [];
  if (!limit || (limit.includes(".") && !usd))
    throw new InputError(
      `Write a rate limit as 100/hour, 50000tokens/day or 2.50usd/day, and not as ${text}.`,
    );
  return { type: usd ? "cost" : tokens ? "token" : "count", window, limit: Number(limit) };
}

export async function create(
  name: string,
  { access, agent, role, rateLimit, json }: CreateFlags,
): Promise<void> {
  const split = (values?: string[]): string[] | undefined => values?.flatMap((value) => value.split(","));
  const created = await connect().keys.create({
    name,
    access,
    agents: split(agent),
    roles: split(role),
    rateLimit: rateLimit && { scope: "user", limits: rateLimit.map(readLimit) },
  });
  printWarnings(created.warnings ?? []);
  if (json) return printJson(created);
  print(created.key);
  printError("Copy it now. It cannot be shown again.");
}

export async function list(flags: JsonFlag): Promise<void> {
  printList(await connect().keys.list(), flags, "No keys. Make one with `swarmlord key create NAME`.", {
    name: (key) => key.name,
    status: (key) => key.status,
    agents: (key) => key.agents?.join() ?? "all",
    access: (key) => key.access,
    roles: (key) => key.roles.join() || null,
    limits: (key) => key.limits.join() || null,
    created: (key) => formatTime(key.createdAt),
  });
}

export async function revoke(name: string): Promise<void> {
  await connect().keys.revoke(name);
  print(`Revoked ${name}.`);
}

export async function dashboard(): Promise<void> {
  print(await connect().signInLink());
}
