import { z } from "zod";
import type { Agents } from "../../agent/index.js";
import { openWorkspace } from "../../agent/workspace/open-workspace.js";
import { turnsOf } from "../../fixtures/observe.js";
import { dropDelivery, retryDelivery } from "../../pipeline/incidents/by-hand.js";
import { requireAccepted } from "../../pipeline/ingress/accept.js";
import { startRun } from "../../pipeline/ingress/on-demand.js";
import { cancelCall, cancelRun } from "../../pipeline/records/cancellations.js";
import { DELIVERY_STATUSES } from "../../pipeline/records/delivery-states.js";
import type { Accepted } from "../../pipeline/records/intake.js";
import { awaitRun } from "../../pipeline/records/run-progress.js";
import { RUN_STATUSES } from "../../pipeline/records/run-states.js";
import { followRun } from "../../pipeline/runs/follow.js";
import { withoutTrigger } from "../../pipeline/runs/way-in.js";
import { fireSchedule } from "../../pipeline/schedules/index.js";
import type { Actor } from "../../platform/access/audit.js";
import { eventStream, mapStream } from "../../platform/net/event-stream.js";
import { asInputError, unlessCutOff } from "../../platform/node/faults.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";
import { getDelivery, getRun, listDeliveries, listRuns, queuedRun } from "../admin/index.js";
import { inBase64, listQuery, type Route, ratingQuery, route } from "./route.js";

type Needs = Uses<
  | "sql"
  | "adminSql"
  | "orm"
  | "settings"
  | "scrubber"
  | "catalog"
  | "activity"
  | "liveText"
  | "callers"
  | "closing"
> & {
  agents: Agents;
} & NeedsOf<typeof fireSchedule>;

const READ_BACK_MS = 5000;

const runRequest = z.object({
  agent: z.string(),
  text: z.string().min(1),
  sender: z
    .string()
    .max(200)
    .regex(/^(?!\s)\P{Cc}+(?<!\s)$/u, "write the person's id on one line, with no space before or after it")
    .optional(),
  conversation: z.string().min(1).optional(),
  idempotencyKey: z.string().min(1).optional(),
  waitForModel: z.boolean().optional(),
});

/** A2A's names for the statuses of runs. */
const TASK_STATES = new Map(
  Object.entries({
    submitted: "queued",
    working: "running",
    canceled: "cancelled",
    "input-required": "input_required",
  }),
);

async function cancelToolCall(
  services: Uses<"sql" | "orm" | "scrubber">,
  runId: string,
  callId: string,
  actor: Actor,
): Promise<object> {
  const run = await getRun(services, runId);
  const call = turnsOf(run)
    .flatMap(({ calls }) => calls)
    .findLast(({ id, key }) => callId === id || callId === key);
  if (!call)
    throw new InputError(
      `The run ${runId} has no tool call ${callId}. \`swarmlord logs --run ${runId}\` shows them.`,
      404,
    );
  if (call.outcome || run.finishedAt) throw new InputError("That call has ended.", 409);
  if (call.isSend)
    throw new InputError("That call's message is in the outbox, and cannot be called back.", 409);
  await actor.commit(services.sql, (sql) => cancelCall(sql, runId, call.key));
  return { cancelled: true, task_id: runId, call_id: callId };
}

/** The run is stored, so the caller gets its id even if it cannot be read back just now. */
async function started(services: Needs, agent: string, accepted: Accepted): Promise<Response> {
  const stored = requireAccepted(accepted);
  const run = await unlessCutOff(services, () => getRun(services, stored.runId), READ_BACK_MS);
  return Response.json(run ?? queuedRun(agent, stored), { status: 202 });
}

/** Runs, and what they sent. */
export function runRoutes(services: Needs): Route[] {
  const { catalog } = services;
  return [
    route(
      "GET /runs",
      {
        summary: "List runs",
        access: "viewer",
        about: "several",
        query: listQuery(RUN_STATUSES).extend(ratingQuery),
      },
      ({ query, reach }) => listRuns(services, query, reach),
    ),
    route(
      "GET /tasks",
      {
        summary: "List runs, by A2A's statuses too",
        access: "viewer",
        about: "several",
        query: listQuery([...RUN_STATUSES, ...TASK_STATES.keys()]),
      },
      ({ query, reach }) =>
        listRuns(services, { ...query, status: TASK_STATES.get(query.status ?? "") ?? query.status }, reach),
    ),
    route(
      "POST /runs",
      { summary: "Run an agent", about: "agent", action: "run.start", body: runRequest },
      async ({ body: { agent, ...request }, actor: { alongside } }) =>
        started(services, agent, await startRun(services, agent, { ...request, alongside })),
    ),
    route(
      "POST /agents/:name/trigger",
      {
        summary: "Fire an agent's schedule now",
        about: "agent",
        action: "run.trigger",
        query: z.object({ waitForModel: z.stringbool().optional() }),
      },
      async ({ params, query, actor: { alongside } }) => {
        const { name, current } = catalog.agent(params.name);
        if (!current?.config.schedule)
          throw new InputError(`${name} has no schedule. Use \`swarmlord run ${name} TEXT\`.`, 409);
        return started(
          services,
          name,
          await fireSchedule(services, name, current.config.schedule, { ...query, alongside }),
        );
      },
    ),
    route(
      "GET /runs/:id",
      {
        summary: "Show a run, after waiting some seconds for its end",
        access: "viewer",
        about: "run",
        query: z.object({ wait: z.coerce.number().min(0).max(30).default(0) }),
      },
      async ({ params: { id }, query: { wait }, c }) => {
        const ended = wait > 0 ? await awaitRun(services.sql, id, wait * 1000, c.req.raw.signal) : undefined;
        return getRun(services, ended?.id ?? id);
      },
    ),
    route(
      "GET /runs/:id/live",
      { summary: "Follow a run's status and text, as server-sent events", access: "viewer", about: "run" },
      ({ params, c, caller }) => {
        const states = mapStream(
          services.callers.whileValid(caller, followRun(services, params.id, c.req.raw.signal)),
          ({ status, text, isOver }) => ({ data: { status, text, isOver } }),
        );
        return eventStream(c, states, (error) => ({
          event: "error",
          data: { error: asInputError(services, error).message },
        }));
      },
    ),
    route(
      "GET /runs/:id/files",
      { summary: "Get a run's workspace, in base64", access: "viewer", about: "run" },
      async ({ params }) => {
        const { id, agent, revision, conversationId, person } = await getRun(services, params.id);
        return inBase64(
          revision
            ? await openWorkspace(
                services.agents.kit,
                withoutTrigger(await catalog.revision(agent, revision), person?.provider),
                conversationId,
                id,
                person?.id,
              ).readAll()
            : [],
        );
      },
    ),
    route(
      "POST /runs/:id/cancel",
      { summary: "Stop a run", about: "run", action: "run.cancel" },
      ({ params, actor }) => actor.commit(services.sql, (sql) => cancelRun(sql, params.id)),
    ),
    route(
      "POST /tasks/:id/toolCalls/:callId/cancel",
      { summary: "Stop one tool call of a run", about: "run", action: "run.cancel-call" },
      ({ params, actor }) => cancelToolCall(services, params.id, params.callId, actor),
    ),
    route(
      "GET /deliveries",
      { summary: "List deliveries", access: "viewer", about: "several", query: listQuery(DELIVERY_STATUSES) },
      ({ query, reach }) => listDeliveries(services, query, reach),
    ),
    route(
      "POST /deliveries/:id/retry",
      {
        summary: "Send a failed or unknown delivery again",
        access: "support",
        about: "delivery",
        action: "delivery.retry",
      },
      async ({ params, actor }) => {
        await retryDelivery(services, params.id, actor);
        return getDelivery(services, params.id);
      },
    ),
    route(
      "POST /deliveries/:id/drop",
      {
        summary: "Give up a delivery that is stuck or has failed",
        about: "delivery",
        action: "delivery.drop",
      },
      async ({ params, actor }) => {
        await dropDelivery(services, params.id, actor);
        return getDelivery(services, params.id);
      },
    ),
  ];
}
