import { Hono } from "hono";
import { z } from "zod";
import { defaultModel, modelFault } from "../../agent/models.js";
import { MAX_BUNDLE_BYTES } from "../../config/bundle.js";
import { nextTicks } from "../../config/ticks.js";
import type { DeployedAgent } from "../../core/catalog.js";
import { deploy, inspectTrigger, remove, rollBack, setPaused } from "../../core/deploy.js";
import { isRequired, secretsUsedBy } from "../../core/needed-secrets.js";
import type { Services } from "../../core/services.js";
import { appOwner, readState, writeState } from "../../core/state.js";
import { endpoints } from "../../db/schema.js";
import { webhookUrlOf } from "../../ingress/endpoint.js";
import { loadToolFile } from "../../tools/functions.js";
import { jsonBody } from "./request.js";
import type { AgentView, Deployment } from "./types.js";

/** Room for base64 and for the paths. */
const MAX_DEPLOY_BYTES = Math.ceil(MAX_BUNDLE_BYTES * 1.4);

function warningsFor(services: Services, { current, fault }: DeployedAgent): string[] {
  if (!current) return [fault];
  const { config } = current;
  const secret = (name: string): string | undefined => services.secrets.get(name);
  const missing = secretsUsedBy(config, services.catalog.plugins)
    .filter((spec) => isRequired(spec, secret) && !secret(spec.name))
    .map(
      ({ name, description }) =>
        `The secret ${name} (${description}) is not set: run \`swarmlord secret put ${name}\`.`,
    );
  const models = services.standInModel
    ? []
    : [config.model ?? defaultModel(services), ...config.fallbackModels];
  return [
    ...missing,
    ...(inspectTrigger(services, config)?.warnings ?? []),
    ...models.flatMap((model) => modelFault(model, services.secrets) ?? []),
  ];
}

export async function agentViews(services: Services, agents: readonly DeployedAgent[]): Promise<AgentView[]> {
  const rows = await services.orm.select().from(endpoints);
  return agents.map((agent) => {
    const { name, revision, endpointId, current } = agent;
    const schedule = current?.config.schedule;
    const endpoint = rows.find(({ id }) => id === endpointId);
    return {
      name,
      status: current ? (agent.paused ? "paused" : "active") : "broken",
      revision,
      provider: current?.config.trigger?.provider ?? null,
      model: current ? (current.config.model ?? defaultModel(services)) : null,
      schedule: schedule
        ? {
            cron: schedule.cron,
            timezone: schedule.timezone,
            next: nextTicks(schedule, services.now(), schedule.enabled && !agent.paused ? 3 : 0).map((tick) =>
              tick.toISOString(),
            ),
          }
        : null,
      triggerId: endpointId,
      webhookUrl: endpointId && webhookUrlOf(services, endpointId),
      warnings: warningsFor(services, agent),
      rejected: { count: endpoint?.rejectedCount ?? 0, latest: endpoint?.rejections ?? [] },
      updatedAt: agent.updatedAt.toISOString(),
    };
  });
}

export function agentRoutes(services: Services): Hono {
  const view = async (name: string): Promise<AgentView> =>
    (await agentViews(services, [services.catalog.agent(name)]))[0] as AgentView;

  return new Hono()
    .get("/", async (c) => c.json(await agentViews(services, services.catalog.agents)))
    .post("/", async (c) => {
      const { files } = await jsonBody(
        c,
        z.object({ files: z.record(z.string(), z.string()) }),
        MAX_DEPLOY_BYTES,
      );
      const decoded = Object.entries(files).map(([path, base64]) => [path, Buffer.from(base64, "base64")]);
      const { name, revision, triggerId, webhookUrl, warnings } = await view(
        await deploy(services, Object.fromEntries(decoded), (hashes, path) =>
          loadToolFile(services, hashes, path),
        ),
      );
      return c.json({ agent: name, revision, triggerId, webhookUrl, warnings } satisfies Deployment);
    })
    .get("/:name", async (c) => c.json(await view(c.req.param("name"))))
    .delete("/:name", async (c) => {
      await remove(services, c.req.param("name"));
      return c.body(null, 204);
    })
    .post("/:name/rollback", async (c) => {
      const { revision } = await jsonBody(c, z.object({ revision: z.int32().positive().optional() }));
      await rollBack(services, c.req.param("name"), revision);
      return c.json(await view(c.req.param("name")));
    })
    .get("/:name/state", async (c) =>
      c.json(
        await readState(services.sql, { "": appOwner(services.catalog.agent(c.req.param("name")).name) }),
      ),
    )
    .put("/:name/state/:key", async (c) => {
      const { value } = await jsonBody(c, z.object({ value: z.string() }));
      await writeState(
        services.sql,
        appOwner(services.catalog.agent(c.req.param("name")).name),
        c.req.param("key").replace(/^app:/, ""),
        services.scrubber.scrub(value),
      );
      return c.body(null, 204);
    })
    .post("/:name/pause", async (c) => {
      await setPaused(services, c.req.param("name"), true);
      return c.json(await view(c.req.param("name")));
    })
    .post("/:name/resume", async (c) => {
      await setPaused(services, c.req.param("name"), false);
      return c.json(await view(c.req.param("name")));
    });
}
