import type { AgentTool } from "./tool.js";

/** One tool for each name. The last one wins. */
export function distinctTools(all: AgentTool[], warn: (warning: string) => void): AgentTool[] {
  const byName = new Map(all.map((tool) => [tool.name, tool]));
  for (const tool of all) {
    const kept = byName.get(tool.name);
    if (kept !== tool && (tool.server || kept?.server))
      warn(
        `Two tools are named ${tool.name}, so one was left out. Rename the MCP server, or give it a filter.`,
      );
  }
  return [...byName.values()];
}

/** The same tools, with those of each MCP server as it lists them now, in the place of its earlier ones. */
export async function latestTools(tools: AgentTool[], warn: (warning: string) => void): Promise<AgentTool[]> {
  const relists = [...new Set(tools.flatMap(({ relist }) => relist ?? []))];
  if (relists.length === 0) return tools;
  const changed = new Map(
    await Promise.all(relists.map(async (relist) => [relist, await relist()] as const)),
  );
  // The new tools go in once, for the first of the old ones, and `splice` leaves none for the rest.
  return distinctTools(
    tools.flatMap((tool) => (tool.relist && changed.get(tool.relist)?.splice(0)) ?? tool),
    warn,
  );
}
