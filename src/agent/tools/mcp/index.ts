// The tools of MCP servers. `servers.ts` keeps those that are in use, `server.ts` sees one through its outages,
// `connection.ts` is one session with it, and a link carries that over stdio or HTTP.

import { z } from "zod";
import type { Revision } from "../../../platform/config/agent-definition.js";
import type { AgentConfig } from "../../../platform/config/agent-schema.js";
import { matchesGlob } from "../../../platform/config/globs.js";
import { didYouMean } from "../../../platform/config/suggest.js";
import { definitionNamed, serverOf } from "../../../platform/config/tool-identity.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import { isOffered } from "../../../platform/config/tool-selection.js";
import { messageOf, validate } from "../../../plugin/index.js";
import type { AgentTool } from "../tool.js";
import { outputOf } from "./result.js";
import type { McpServers } from "./servers.js";
import type { ListedTool } from "./tool-list.js";

const anyObject = z.record(z.string(), z.unknown());

function nameFor(server: string, tool: string): string {
  return `${server}_${tool}`.replace(/[^\w-]/g, "_").slice(0, 64);
}

/** What the config says of this server's tools, and fits none that it has. A deploy cannot know that. */
function idleEntries(config: AgentConfig, server: string, names: string[]): string[] {
  const ofOtherKind = (key: string): boolean => definitionNamed(key, config)?.type !== undefined;
  const entries = [config.tools, config.permission, config.groupPermission ?? {}].flatMap(Object.keys);
  return [...new Set(entries)].filter(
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
  const { config } = revision;
  const list = (): Promise<ListedTool[]> => servers.listTools(revision, server, definition, warn);

  function offered(listed: ListedTool[]): AgentTool[] {
    const names = listed.map(({ name }) => nameFor(server, name));
    for (const key of servers.knowsAllTools ? idleEntries(config, server, [...names, ...otherTools]) : [])
      warn(
        `The config names "${key}", but the MCP server ${server} has no such tool. ${didYouMean(key, names)}`.trim(),
      );
    const wanted = listed.filter(
      ({ name }) =>
        (definition.filter?.includes(name) ?? true) && isOffered(nameFor(server, name), config, true, server),
    );
    for (const { name, fault } of wanted)
      if (fault)
        warn(
          `The agent ran without ${nameFor(server, name)}, since its MCP server describes it wrongly (${fault}). Mend the server, or leave the tool out with "filter".`,
        );

    let isDown = false;
    const relist = async (): Promise<AgentTool[] | undefined> => {
      // A server that is down would otherwise hold up every turn. Its tools stay, and a call tries to connect again.
      if (isDown) return undefined;
      try {
        const latest = await list();
        return latest === listed ? undefined : offered(latest);
      } catch (error) {
        isDown = true;
        warn(`The agent ran with an earlier list of the tools of ${server}. ${messageOf(error)}`);
        return undefined;
      }
    };
    return wanted
      .filter(({ fault }) => !fault)
      .map(({ name, description = "", inputSchema, isRepeatable = false }) => ({
        name: nameFor(server, name),
        server,
        relist: servers.knowsAllTools ? relist : undefined,
        description,
        inputSchema,
        repeatable: isRepeatable,
        timeoutMs: definition.timeout,
        reachesOut: true,
        parse: (input) => validate(anyObject, input, "The input"),
        call: async (input, context) => outputOf(await servers.callTool(definition, name, input, context)),
      }));
  }

  return offered(await list());
}
