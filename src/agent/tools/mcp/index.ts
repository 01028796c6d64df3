import type { CallToolResult } from "@modelcontextprotocol/sdk/types.js";
import { z } from "zod";
import type { Revision } from "../../../platform/config/agent-definition.js";
import type { AgentConfig } from "../../../platform/config/agent-schema.js";
import { matchesGlob } from "../../../platform/config/globs.js";
import { didYouMean } from "../../../platform/config/suggest.js";
import { definitionNamed, serverOf } from "../../../platform/config/tool-identity.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import { validate } from "../../../plugin/index.js";
import type { AgentTool } from "../tool.js";
import type { McpServers } from "./servers.js";

function textOf({ content = [], structuredContent }: CallToolResult): string {
  const parts = content.map((part) => {
    if (part.type === "text") return part.text;
    if (part.type === "resource" && "text" in part.resource) return part.resource.text;
    return part.type === "resource_link" ? part.uri : `[${part.type} content, which cannot be shown]`;
  });
  return parts.length > 0 ? parts.join("\n") : JSON.stringify(structuredContent ?? null);
}

const anyObject = z.record(z.string(), z.unknown());

function nameFor(server: string, tool: string): string {
  return `${server}_${tool}`.replace(/[^\w-]/g, "_").slice(0, 64);
}

/** What the config says of this server's tools, and fits none that it has. A deploy cannot know that. */
function idleEntries(config: AgentConfig, server: string, names: string[]): string[] {
  const ofOtherKind = (key: string): boolean => definitionNamed(key, config)?.type !== undefined;
  return [...new Set([...Object.keys(config.tools), ...Object.keys(config.permission)])].filter(
    (key) =>
      serverOf(key, config) === server && !ofOtherKind(key) && !names.some((name) => matchesGlob(name, key)),
  );
}

/** `otherTools` are the names of the gateway's own, one of which may happen to start with the server's name. */
export async function mcpTools(
  servers: McpServers,
  revision: Revision,
  server: string,
  definition: McpDefinition,
  { otherTools, warn }: { otherTools: string[]; warn(warning: string): void },
): Promise<AgentTool[]> {
  const listed = await servers.listTools(revision, server, definition);
  const names = listed.map(({ name }) => nameFor(server, name));
  const idle = servers.knowsAllTools ? idleEntries(revision.config, server, [...names, ...otherTools]) : [];
  for (const key of idle)
    warn(
      `The config names "${key}", but the MCP server ${server} has no such tool. ${didYouMean(key, names)}`.trim(),
    );
  return listed
    .filter(({ name }) => definition.filter?.includes(name) ?? true)
    .map(({ name, description = "", inputSchema: { $schema: _, ...inputSchema }, annotations }) => ({
      name: nameFor(server, name),
      server,
      description,
      inputSchema: inputSchema as AgentTool["inputSchema"],
      repeatable: Boolean(annotations?.readOnlyHint || annotations?.idempotentHint),
      timeoutMs: definition.timeout,
      reachesOut: true,
      parse: (input) => validate(anyObject, input, "The input"),
      async call(input, context) {
        const result = await servers.callTool(definition, name, input, context);
        if (result.isError) throw new Error(textOf(result));
        return { output: textOf(result) };
      },
    }));
}
