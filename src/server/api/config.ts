import { isDeepStrictEqual } from "node:util";
import { parse } from "jsonc-parser";
import { z } from "zod";
import type { Actor } from "../../platform/access/audit.js";
import { agentJsonSchema } from "../../platform/config/agent-schema.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { stringifyJson } from "../../plugin/exact-json.js";
import { InputError, lazyImport } from "../../plugin/index.js";
import { configTextOf, deployEdited, withConfig } from "../admin/index.js";
import { type Route, route } from "./route.js";

const importYaml = lazyImport(() => import("yaml"));

type Needs = Uses<"settings" | "scrubber" | "catalog"> & NeedsOf<typeof deployEdited>;

const configText = z.object({ text: z.string() });
const studioConfig = z.looseObject({
  agents: z.record(z.string(), z.record(z.string(), z.unknown())).default({}),
});

async function readConfigs(services: Uses<"adminSql" | "catalog">): Promise<Record<string, unknown>> {
  const entries = services.catalog.agents.map(async ({ name }) => [
    name,
    parse(await configTextOf(services, name)),
  ]);
  return Object.fromEntries(await Promise.all(entries));
}

/** All are checked before any is deployed. Agents that are left out, or unchanged, stay as they are. */
async function writeConfigs(
  services: Needs,
  { agents, version: _, ...others }: z.output<typeof studioConfig>,
  actor: Actor,
): Promise<object> {
  const [other] = Object.keys(others);
  if (other)
    throw new InputError(
      `Only "agents" can be written here, and not "${other}". The server's own settings change only in its config file.`,
      403,
    );
  const current = await readConfigs(services);
  const changed = Object.entries(agents)
    .map(([name, config]) => [name, { name, ...config }] as const)
    .filter(([name, config]) => !isDeepStrictEqual(config, current[name]));
  const bundles = await Promise.all(
    changed.map(([name, config]) => withConfig(services, name, stringifyJson(config, 2))),
  );
  const deployed = [];
  for (const edited of bundles)
    deployed.push(await deployEdited(services, edited, actor, "Written through /api/config"));
  return { status: "saved", message: "Configuration saved.", deployed };
}

export function configRoutes(services: Needs): Route[] {
  const requireStudio = (): void => {
    if (!services.settings.studio.enabled)
      throw new InputError("Studio mode is off. Start the gateway with `swarmlord serve --studio`.", 403);
  };
  return [
    route(
      "GET /schema",
      { summary: "The JSON Schema of swarmlord.jsonc", access: "viewer", about: "none", isForStudio: true },
      () => agentJsonSchema(services.catalog.plugins),
    ),
    route(
      "GET /config",
      { summary: "Every agent's config, in studio mode", isForStudio: true },
      async ({ c }) => {
        requireStudio();
        const config = { agents: await readConfigs(services) };
        if (!c.req.header("accept")?.includes("yaml")) return config;
        return c.body((await importYaml()).stringify(config), 200, { "content-type": "application/yaml" });
      },
    ),
    route(
      "POST /config",
      {
        summary: "Write agents' configs, in studio mode",
        action: "agent.deploy",
        isForStudio: true,
        body: studioConfig,
        takesYaml: true,
      },
      ({ body, actor }) => {
        requireStudio();
        return writeConfigs(services, body, actor);
      },
    ),
    route(
      "GET /agents/:name/config",
      { summary: "Get an agent's swarmlord.jsonc", access: "viewer", about: "agent" },
      async ({ params }) => ({
        text: await configTextOf(services, params.name),
      }),
    ),
    route(
      "POST /agents/:name/config/check",
      {
        summary: "List the mistakes in a swarmlord.jsonc",
        access: "deployer",
        about: "agent",
        action: null,
        body: configText,
      },
      ({ params, body }) =>
        withConfig(services, params.name, body.text).then(
          () => [],
          (error: unknown) => {
            if (!(error instanceof InputError)) throw error;
            return services.scrubber.scrub(error.message).split("\n");
          },
        ),
    ),
    route(
      "PUT /agents/:name/config",
      {
        summary: "Deploy a swarmlord.jsonc with the agent's other files",
        access: "deployer",
        about: "agent",
        action: "agent.deploy",
        body: configText,
      },
      async ({ params, body, actor }) =>
        deployEdited(services, await withConfig(services, params.name, body.text), actor, "Config edited"),
    ),
  ];
}
