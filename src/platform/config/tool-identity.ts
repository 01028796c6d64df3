// A tool can go by any name, so a permission has to look past the name to what the tool runs.

import { isDeepStrictEqual } from "node:util";
import type { AgentConfig } from "./agent-schema.js";
import { bundlePath } from "./bundle.js";
import type { ToolDefinition } from "./tool-schema.js";

export const TOOL_FILE = /^tools\/([\w-]+)\.m?[jt]s$/;

/** Such as ./ship or ship.sh, which is another file in each bundle. */
const RELATIVE_FILE = /^[\w.][\w-]*[./][\w./-]+$/;

/** A tool as a config names it. */
export interface NamedTool {
  name: string;
  /** The MCP server that it comes from, by its key in `tools`. */
  server?: string;
}

/** Built-in tools that are one tool under two names. */
const SYNONYMS: string[][] = [["grep", "grep_search"]];

export function entryFor(
  name: string | undefined,
  { tools }: AgentConfig,
): boolean | ToolDefinition | undefined {
  return name !== undefined && Object.hasOwn(tools, name) ? tools[name] : undefined;
}

export function definitionNamed(name: string | undefined, config: AgentConfig): ToolDefinition | undefined {
  const entry = entryFor(name, config);
  return typeof entry === "object" ? entry : undefined;
}

/** The MCP server that a tool's name seems to come from. Only a running server can say which tools it has. */
export function serverOf(tool: string, config: AgentConfig): string | undefined {
  return Object.keys(config.tools)
    .filter((name) => tool.startsWith(`${name}_`) && definitionNamed(name, config)?.type === "mcp")
    .sort()
    .at(-1);
}

/** The name of the code that a tool runs, unless it is a command or comes from an MCP server. */
export function handlerOf({ name, server }: NamedTool, config: AgentConfig): string | undefined {
  const definition = definitionNamed(name, config);
  if (server !== undefined || definition?.type === "command") return undefined;
  if (definition?.type !== "function") return name;
  const path = bundlePath(definition.handler);
  return TOOL_FILE.exec(path)?.[1] ?? path;
}

function inOneSpelling(url: string | undefined): string | undefined {
  return url && (URL.canParse(url) ? new URL(url).href : url).replace(/\/$/, "");
}

/** Equal for two tools that run the same thing, whatever they are called. */
export function identityOf(tool: NamedTool, config: AgentConfig): string {
  const definition = definitionNamed(tool.server ?? tool.name, config);
  if (tool.server !== undefined) {
    const address = definition?.type === "mcp" && [
      inOneSpelling(definition.url),
      definition.command,
      definition.args,
    ];
    return JSON.stringify(["mcp", address, tool.name.slice(tool.server.length)]);
  }
  if (definition?.type === "command") {
    const { command, args, allowedCommands } = definition;
    return JSON.stringify(["command", command, args, allowedCommands]);
  }
  const handler = handlerOf(tool, config) ?? tool.name;
  return SYNONYMS.find((names) => names.includes(handler))?.[0] ?? handler;
}

function bundleOf({ name, inline }: AgentConfig): string {
  return inline ? bundleOf(inline.holder) : name;
}

/** Whether one command can do something that another of the same identity cannot. */
export function reachesFurther(
  name: string,
  config: AgentConfig,
  otherName: string,
  otherConfig: AgentConfig,
): boolean {
  const [one, other] = [definitionNamed(name, config), definitionNamed(otherName, otherConfig)];
  if (one?.type !== "command" || other?.type !== "command") return false;
  const runsOwnFile = [one.command ?? "", ...one.args].some((word) => RELATIVE_FILE.test(word));
  return (
    (runsOwnFile && bundleOf(config) !== bundleOf(otherConfig)) ||
    one.workingDirectory !== other.workingDirectory ||
    !isDeepStrictEqual(one.env, other.env) ||
    (other.denyByDefault && !one.denyByDefault) ||
    other.deniedCommands.some((name) => !one.deniedCommands.includes(name))
  );
}

/** The names by which a handler is known without a definition. */
export function plainNamesOf(tool: NamedTool, config: AgentConfig): NamedTool[] {
  const handler = handlerOf(tool, config);
  if (handler === undefined) return [];
  return (SYNONYMS.find((names) => names.includes(handler)) ?? [handler]).map((name) => ({ name }));
}

/** The names under which `other` defines the same thing as this tool of `config`. */
export function definedIn(other: AgentConfig, tool: NamedTool, config: AgentConfig): NamedTool[] {
  const identity = identityOf(tool, config);
  const onServer = tool.name.slice(tool.server?.length);
  return Object.keys(other.tools)
    .flatMap((name): NamedTool[] => {
      const type = definitionNamed(name, other)?.type;
      if (type === "mcp") return [{ name: name + onServer, server: name }];
      return type ? [{ name }] : [];
    })
    .filter((candidate) => identityOf(candidate, other) === identity);
}
