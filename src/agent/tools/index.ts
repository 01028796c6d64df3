// Gathers an agent's tools from wherever they come: the gateway, a channel, the agent's folder, the program that embeds
// the gateway, a command or an MCP server. Each becomes an `AgentTool`, so the loop treats them all alike.

import type { Tool } from "../../api-types/own-code.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { storesOpenTo } from "../../platform/config/search-schema.js";
import type { Settings } from "../../platform/config/settings.js";
import { definitionNamed } from "../../platform/config/tool-identity.js";
import { isOffered, offeredPluginTools } from "../../platform/config/tool-selection.js";
import type { ProviderContextFor } from "../../platform/net/index.js";
import type { Network } from "../../platform/net/network.js";
import type { Search } from "../../platform/search/search-function.js";
import type { SecretReader } from "../../platform/secrets/needed-secrets.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { messageOf, type Plugin } from "../../plugin/index.js";
import { isOutOfDescriptors } from "../../plugin/lazy-import.js";
import { builtInTools } from "./builtin/index.js";
import type { BundlesOnDisk } from "./bundle-on-disk.js";
import { commandTool } from "./command.js";
import { fromOwnTool, loadToolFile } from "./functions.js";
import { mcpTools } from "./mcp/index.js";
import type { McpServers } from "./mcp/servers.js";
import { fromPlugin } from "./plugin-tools.js";
import { ShellPool } from "./shell-pool.js";
import type { AgentTool, BuiltIn } from "./tool.js";
import { distinctTools } from "./tool-set.js";
import type { WorkingFolders } from "./working-folders.js";

interface ToolboxNeeds {
  plugins: readonly Plugin[];
  /** Those given to `createGateway`. */
  ownTools: readonly Tool[];
  settings: Pick<Settings, "limits">;
  network: Network;
  secrets: SecretReader;
  scrubber: Scrubber;
  providerContext: ProviderContextFor;
  search: Search;
  bundles: BundlesOnDisk;
  workingFolders: WorkingFolders;
  mcpServers: McpServers;
}

export class Toolbox {
  private readonly shell: ShellPool;
  private readonly builtIns: Map<string, BuiltIn>;

  constructor(private readonly needs: ToolboxNeeds) {
    const { search, secrets, settings, network } = needs;
    this.shell = new ShellPool(settings.limits.shellTime);
    this.builtIns = new Map(Object.entries(builtInTools({ shell: this.shell, search, secrets, network })));
  }

  /** The tools that this agent's model is offered. No other can be called. One that cannot be loaded is left out. */
  async toolsFor(revision: Revision, warn: (warning: string) => void): Promise<AgentTool[]> {
    const { plugins } = this.needs;
    const { config, defaultTools } = revision;
    const byDefault = defaultTools.filter((name) => name !== "report_alert" || config.alerts);
    const named = [...new Set([...byDefault, ...Object.keys(config.tools)])].map((name) =>
      this.toolsNamed(revision, name, warn).catch((error: unknown) => {
        if (isOutOfDescriptors(error)) throw error;
        warn(`The agent ran without ${name}: ${messageOf(error)}`);
        return [];
      }),
    );
    const fromPlugins = plugins.flatMap((plugin) =>
      offeredPluginTools(plugin, config).map((tool) => fromPlugin(this.needs, plugin, tool)),
    );
    return distinctTools([...fromPlugins, ...(await Promise.all(named)).flat()], warn);
  }

  /** For a deploy. Throws an `InputError` if the file is not a tool. */
  loadToolFile(files: Revision["files"], path: string): Promise<Tool> {
    this.needs.bundles.awaitDeploy(files);
    return loadToolFile(this.needs.bundles, files, path);
  }

  close(): void {
    this.shell.close();
  }

  private async toolsNamed(
    revision: Revision,
    name: string,
    warn: (warning: string) => void,
  ): Promise<AgentTool[]> {
    const { config } = revision;
    const definition = definitionNamed(name, config);
    if (definition?.type === "mcp") {
      if (!definition.enabled) return [];
      const { mcpServers, plugins, ownTools } = this.needs;
      const otherTools = [
        ...this.builtIns.keys(),
        ...Object.keys(revision.toolFiles),
        ...[...ownTools, ...plugins.flatMap(({ tools }) => tools)].flatMap((tool) => tool.name ?? []),
      ];
      return mcpTools(mcpServers, revision, name, definition, { otherTools, warn });
    }
    if (!isOffered(name, config, true)) return [];
    if (name === "search" && !definition?.type && storesOpenTo(config).length === 0) return [];
    if (definition?.type === "command") return [commandTool(this.needs, name, definition)];

    const handler = await this.handlerNamed(
      revision,
      definition?.type === "function" ? definition.handler : name,
    );
    if (!handler || definition?.type !== "function") return handler ? [{ ...handler, name }] : [];
    const {
      description = handler.description,
      parameters = handler.inputSchema,
      timeout = handler.timeoutMs,
    } = definition;
    return [{ ...handler, name, description, inputSchema: parameters, timeoutMs: timeout }];
  }

  /** One in the agent's folder, one given to `createGateway`, or a built-in tool. */
  private async handlerNamed({ toolFiles, files }: Revision, name: string): Promise<BuiltIn | undefined> {
    const path = Object.hasOwn(toolFiles, name) ? toolFiles[name] : undefined;
    if (!path) {
      const own = this.needs.ownTools.find((tool) => tool.name === name);
      return own ? fromOwnTool(this.needs, name, own) : this.builtIns.get(name);
    }
    const tool = fromOwnTool(this.needs, name, await loadToolFile(this.needs.bundles, files, path));
    // Its code may read its neighbours, which the system may have cleaned away since the run began.
    return {
      ...tool,
      call: (input, context) => this.needs.bundles.copyOf(files).then(() => tool.call(input, context)),
    };
  }
}
