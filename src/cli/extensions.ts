// Loads the modules that SWARMLORD_EXTENSIONS names, for the commands that compile or run an agent.

import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join, resolve } from "node:path";
import { z } from "zod";
import type { Extension } from "../api-types/extension.js";
import { type Environment, loadEnvironment } from "../platform/config/environment.js";
import { formatPath } from "../platform/config/jsonc-file.js";
import { InputError, messageOf } from "../plugin/errors.js";

const VARIABLE = "SWARMLORD_EXTENSIONS";

const aFunction = z.custom((value) => typeof value === "function", "it must be a function");
const zod4 = z.custom((value) => value instanceof z.ZodType, "it must be a schema of zod 4");
const named = z.string("give it a name").regex(/^[\w-]{1,64}$/, "use up to 64 letters, digits, - and _");

/** As much as the gateway relies on before an event arrives. TypeScript checks the rest. */
const extensionShape = z.strictObject({
  plugins: z
    .array(
      z.object({
        name: named,
        secrets: z.object({}),
        trigger: z.object({ options: zod4, defaultPrompt: aFunction, verify: aFunction, parse: aFunction }),
        tools: z.array(z.unknown()),
        outputs: z.object({}),
        transport: z.object({}),
      }),
    )
    .optional(),
  tools: z.array(z.object({ name: named, description: z.string(), input: zod4, run: aFunction })).optional(),
  instructions: z.record(z.string(), z.union([aFunction, z.object({})], "write a function")).optional(),
});

function isInstalledAt(folder: string, name: string): boolean {
  try {
    return Boolean(createRequire(join(folder, "index.js")).resolve(name));
  } catch {
    return false;
  }
}

/** An extension must get this gateway's own classes, and not those of another copy, or its errors would be strangers. */
async function importerFor(folder: string): Promise<(module: string) => Promise<unknown>> {
  const { createJiti } = await import("jiti");
  const virtualModules = {
    "swarmlord-gateway": await import("../index.js"),
    "swarmlord-gateway/plugin": await import("../plugin/index.js"),
    ...(!isInstalledAt(folder, "zod") && { zod: await import("zod") }),
  };
  const jiti = createJiti(join(folder, "index.js"), {
    virtualModules,
    fsCache: false,
    interopDefault: false,
  });
  return async (module) => {
    const file = resolve(folder, module);
    const found = jiti.esmResolve(existsSync(file) ? file : module, { try: true });
    if (!found) throw new Error(`there is no such file or package in ${folder}.`);
    return (await jiti.import<{ default?: unknown }>(found)).default;
  };
}

function checked(module: string, exported: unknown): Extension {
  const key = ["trigger", "run"].find((member) => member in Object(exported));
  if (key)
    throw new InputError(
      `${module}, in ${VARIABLE}, exports one by itself. Write: export default { ${key === "run" ? "tools" : "plugins"}: [it] }.`,
    );
  const [issue] = extensionShape.safeParse(exported).error?.issues ?? [];
  if (!issue) return exported as Extension;
  const isTop = issue.path.length === 0;
  const fault =
    isTop && issue.code === "invalid_type"
      ? ""
      : `${formatPath(issue.path) || "Its default export"}: ${issue.message}. `;
  const fix = isTop
    ? "It must say: export default { plugins, tools, instructions }, each of which is optional."
    : "";
  throw new InputError(`${module}, in ${VARIABLE}, is no extension. ${fault}${fix}`.trim());
}

function joined(extensions: Map<string, Extension>): Required<Extension> {
  const all: Required<Extension> = { plugins: [], tools: [], instructions: {} };
  const sources = new Map<string, string>();
  for (const [module, { plugins = [], tools = [], instructions = {} }] of extensions) {
    for (const what of [
      ...plugins.map(({ name }) => `The plugin ${name}`),
      ...tools.map(({ name }) => `The tool ${name}`),
      ...Object.keys(instructions).map((agent) => `The instruction of ${agent}`),
    ]) {
      const first = sources.get(what);
      if (first) throw new InputError(`${what} is given twice, by ${first} and by ${module}. Keep one.`);
      sources.set(what, module);
    }
    all.plugins.push(...plugins);
    all.tools.push(...tools);
    Object.assign(all.instructions, instructions);
  }
  return all;
}

/** `folder` is where relative paths start. */
export async function loadExtensions(env: Environment, folder = "."): Promise<Extension> {
  const modules = (env[VARIABLE] ?? "")
    .split(",")
    .flatMap((part) => (part.trim().startsWith("file:") ? part : part.split(delimiter)))
    .flatMap((part) => part.trim() || []);
  if (modules.length === 0) return {};
  const load = await importerFor(resolve(folder));
  const extensions = new Map<string, Extension>();
  for (const module of modules) {
    const exported = await load(module).catch((error: unknown) => {
      const cause = messageOf(error).split("\nRequire stack")[0];
      throw new InputError(`${module}, in ${VARIABLE}, cannot be loaded: ${cause}`);
    });
    extensions.set(module, checked(module, exported));
  }
  return joined(extensions);
}

/** Those for an agent's folder. Its own .env may name them, and then its paths start there. */
export function extensionsFor(agentFolder: string): Promise<Extension> {
  const isOwn = !process.env[VARIABLE]?.trim() && loadEnvironment(agentFolder)[VARIABLE];
  const folder = isOwn ? agentFolder : ".";
  return loadExtensions(loadEnvironment(folder), folder);
}
