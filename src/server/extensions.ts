// What a team adds to the gateway in code of its own, whether through `createGateway` or SWARMLORD_EXTENSIONS.

import { builtInPlugins } from "../../plugins/index.js";
import type { Extension } from "../api-types/extension.js";
import type { AgentDefinition } from "../platform/config/agent-definition.js";
import type { BundleFiles } from "../platform/config/bundle.js";
import type { Plugin } from "../plugin/index.js";

/** One with the name of a built-in plugin replaces it. */
export function pluginsWith({ plugins = [] }: Extension): Plugin[] {
  return [...builtInPlugins.filter(({ name }) => !plugins.some((own) => own.name === name)), ...plugins];
}

/** Compiles an agent as a gateway with these extensions would. */
export async function compileWith(
  extension: Extension,
  files: BundleFiles,
  environment?: string,
): Promise<AgentDefinition> {
  // The package's entry imports this file, and a program that only calls a gateway should not load the compiler.
  const { readerOf } = await import("../platform/config/bundle.js");
  const { compileAgent } = await import("../platform/config/index.js");
  const ownTools = extension.tools?.flatMap(({ name }) => name ?? []);
  return compileAgent(readerOf(files), pluginsWith(extension), ownTools, { environment });
}
