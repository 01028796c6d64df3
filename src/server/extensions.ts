// What a team adds to the gateway in code of its own, whether through `createGateway` or SWARMLORD_EXTENSIONS.

import { builtInPlugins } from "../../plugins/index.js";
import type { Extension } from "../api-types/extension.js";
import type { AgentDefinition } from "../platform/config/agent-definition.js";
import { type BundleFiles, readerOf } from "../platform/config/bundle.js";
import { compileAgent } from "../platform/config/index.js";
import type { Plugin } from "../plugin/index.js";

/** One with the name of a built-in plugin replaces it. */
export function pluginsWith({ plugins = [] }: Extension): Plugin[] {
  return [...builtInPlugins.filter(({ name }) => !plugins.some((own) => own.name === name)), ...plugins];
}

/** Compiles an agent as a gateway with these extensions would. */
export function compileWith(
  extension: Extension,
  files: BundleFiles,
  environment?: string,
): Promise<AgentDefinition> {
  const ownTools = extension.tools?.flatMap(({ name }) => name ?? []);
  return compileAgent(readerOf(files), pluginsWith(extension), ownTools, { environment });
}
