import { Hono } from "hono";
import { z } from "zod";
import { awaitRun } from "../../core/await-run.js";
import type { Services } from "../../core/services.js";
import { DELIVERY_STATUSES, EVENT_STATUSES, RUN_STATUSES } from "../../db/schema.js";
import { retryDelivery } from "../../delivery/outbox.js";
import type { Accepted } from "../../ingress/accept.js";
import { startRun } from "../../ingress/on-demand.js";
import { InputError, tooManyRequests } from "../../plugin/index.js";
import { cancelRun } from "../../runs/cancel.js";
import { fireSchedule } from "../../schedules/ticks.js";
import { openWorkspace } from "../../workspace/open-workspace.js";
import { getDelivery, getRun, listDeliveries, listEvents, listQuery, listRuns } from "./records.js";
import { jsonBody, queryOf } from "./request.js";

const runRequest = z.object({
  agent: z.string(),
  text: z.string().min(1),
  conversation: z.string().min(1).optional(),
  idempotencyKey: z.string().min(1).optional(),
});

/** Events, runs and deliveries: what became of everything. */
export function historyRoutes(services: Services): Hono {
  const started = async (accepted: Accepted): Promise<Response> => {
    if (!("limited" in accepted))
      return Response.json(await getRun(services, accepted.runId), { status: 202 });
    const { status, body, headers, contentType } = tooManyRequests(accepted.limited);
    return new Response(body, { status, headers: { ...headers, "content-type": contentType } });
  };
  return new Hono()
    .get("/events", async (c) => c.json(await listEvents(services, queryOf(c, listQuery(EVENT_STATUSES)))))
    .get("/runs", async (c) => c.json(await listRuns(services, queryOf(c, listQuery(RUN_STATUSES)))))
    .post("/runs", async (c) => {
      const { agent, ...request } = await jsonBody(c, runRequest);
      return started(await startRun(services, agent, request));
    })
    .post("/agents/:name/trigger", async (c) => {
      const { name, current } = services.catalog.agent(c.req.param("name"));
      if (!current?.config.schedule)
        throw new InputError(`${name} has no schedule. Use \`swarmlord run ${name} TEXT\`.`, 409);
      return started(await fireSchedule(services, name, current.config.schedule));
    })
    .post("/runs/:id/cancel", async (c) => {
      await cancelRun(services, c.req.param("id"));
      return c.body(null, 204);
    })
    .get("/runs/:id/files", async (c) => {
      const { id, agent, revision, conversationId } = await getRun(services, c.req.param("id"));
      const files = revision
        ? await openWorkspace(
            services,
            await services.catalog.revision(agent, revision),
            conversationId,
            id,
          ).readAll()
        : [];
      return c.json(
        Object.fromEntries([...files].map(([path, bytes]) => [path, Buffer.from(bytes).toString("base64")])),
      );
    })
    .get("/runs/:id", async (c) => {
      const { wait } = queryOf(c, z.object({ wait: z.coerce.number().min(0).max(30).default(0) }));
      const ended =
        wait > 0 ? await awaitRun(services, c.req.param("id"), wait * 1000, c.req.raw.signal) : undefined;
      return c.json(await getRun(services, ended?.id ?? c.req.param("id")));
    })
    .get("/deliveries", async (c) =>
      c.json(await listDeliveries(services, queryOf(c, listQuery(DELIVERY_STATUSES)))),
    )
    .post("/deliveries/:id/retry", async (c) => {
      await retryDelivery(services, c.req.param("id"));
      return c.json(await getDelivery(services, c.req.param("id")));
    });
}
