import { createRequire } from "node:module";
import { join } from "node:path";
import * as zod from "zod";
import { z } from "zod";
import { defineTool, type Tool } from "../../api-types/own-code.js";
import { asOwnCode, signalFor } from "../../platform/node/stray-errors.js";
import { adoptingChildren, killChildrenOf } from "../../platform/processes/adopted.js";
import type { SecretReader } from "../../platform/secrets/needed-secrets.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { InputError, messageOf } from "../../plugin/index.js";
import { isOutOfDescriptors } from "../../plugin/lazy-import.js";
import type { BundlesOnDisk } from "./bundle-on-disk.js";
import { importJiti } from "./import-jiti.js";
import { type BuiltIn, inputOf } from "./tool.js";

const toolShape = z.object({ description: z.string(), input: z.instanceof(z.ZodType), run: z.function() });
/** By the path of the copy on disk, like the cache of modules that Node itself keeps. */
const loaded = new Map<string, Tool>();

/** Loads a tool from an agent's folder into this process. It may import its neighbours, Node, zod and `defineTool`. */
export async function loadToolFile(
  bundles: BundlesOnDisk,
  files: Record<string, string>,
  path: string,
): Promise<Tool> {
  const folder = await bundles.folderOf(files);
  const file = join(folder, path);
  const known = loaded.get(file);
  if (known) return known;
  const { createJiti } = await importJiti();
  const virtualModules = { "swarmlord-gateway": { defineTool, z }, zod };
  const tool = await asOwnCode({ name: `The tool file ${path}` }, () =>
    adoptingChildren(folder, () =>
      createJiti(file, { virtualModules, fsCache: false, tryNative: false }).import(file, { default: true }),
    ),
  ).catch((error: unknown) => {
    if (isOutOfDescriptors(error)) throw error;
    throw new InputError(
      `${path} cannot be loaded: ${messageOf(error).split("\nRequire stack")[0]?.replaceAll(`${folder}/`, "")}`,
    );
  });
  if (!toolShape.safeParse(tool).success)
    throw new InputError(`${path} must say: export default defineTool({ description, input, run }).`);
  const own = tool as Tool;
  const adopting: Tool = {
    ...own,
    run: (input, context) => adoptingChildren(folder, () => own.run(input, context)),
  };
  loaded.set(file, adopting);
  return adopting;
}

export function fromOwnTool(
  { secrets, scrubber }: { secrets: SecretReader; scrubber: Scrubber },
  name: string,
  tool: Tool,
): BuiltIn {
  const { inputSchema, parse } = inputOf(tool.input);
  return {
    description: tool.description,
    inputSchema,
    // A schema's refinements are the tool's code too.
    parse: (input) => asOwnCode({ name: `The tool ${name}` }, () => parse(input)),
    repeatable: tool.repeatable ?? false,
    isLongRunning: tool.longRunning,
    async call(input, { revision, cause, workspace, signal, callId, progress }) {
      const agent = revision.config.name;
      const code = { name: `The tool ${name}`, agent };
      const context: Parameters<Tool["run"]>[1] = {
        signal: signalFor(code, signal),
        callId,
        progress,
        agent,
        sender: cause.sender,
        person: cause.person,
        secret: (secret) => secrets.get(secret),
        readFile: (path) => workspace.read(path),
        writeFile: (path, content) =>
          workspace.change([
            [
              path,
              typeof content === "string"
                ? Buffer.from(scrubber.scrub(content))
                : scrubber.scrubFile(Buffer.from(content)),
            ],
          ]),
      };
      // Awaited inside, since a query or a request may start only when it is awaited.
      return asOwnCode(code, async () => ({
        output: await tool.run(input, context),
      }));
    },
  };
}

/**
 * Drops the code that was loaded from a copy, from this cache and from the one that jiti shares with Node, and kills
 * the processes that it started.
 */
export async function forgetToolFiles(folder: string): Promise<void> {
  const { cache } = createRequire(import.meta.url);
  for (const file of loaded.keys()) if (file.startsWith(folder)) loaded.delete(file);
  for (const file of Object.keys(cache)) if (file.startsWith(folder)) delete cache[file];
  await killChildrenOf(folder);
}
