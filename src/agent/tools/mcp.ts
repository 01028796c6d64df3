import type { CallToolResult } from "@modelcontextprotocol/sdk/types.js";
import { z } from "zod";
import type { Revision } from "../../platform/config/agent-definition.js";
import type { McpDefinition } from "../../platform/config/tool-schema.js";
import { validate } from "../../plugin/index.js";
import type { McpServers } from "./mcp-servers.js";
import type { AgentTool } from "./tool.js";

function textOf({ content = [], structuredContent }: CallToolResult): string {
  const parts = content.map((part) => {
    if (part.type === "text") return part.text;
    if (part.type === "resource" && "text" in part.resource) return part.resource.text;
    return part.type === "resource_link" ? part.uri : `[${part.type} content, which cannot be shown]`;
  });
  return parts.length > 0 ? parts.join("\n") : JSON.stringify(structuredContent ?? null);
}

const anyObject = z.record(z.string(), z.unknown());

export async function mcpTools(
  servers: McpServers,
  revision: Revision,
  server: string,
  definition: McpDefinition,
): Promise<AgentTool[]> {
  return (await servers.listTools(revision, server, definition))
    .filter(({ name }) => definition.filter?.includes(name) ?? true)
    .map(({ name, description = "", inputSchema: { $schema: _, ...inputSchema }, annotations }) => ({
      name: `${server}_${name}`.replace(/[^\w-]/g, "_").slice(0, 64),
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
