import { z } from "zod";
import { rerunEvent, runAgain } from "../../pipeline/incidents/rerun.js";
import { play, rehearse } from "../../pipeline/ingress/rehearse.js";
import { EVENT_STATUSES } from "../../pipeline/records/events.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { forget, getEvent, getRun, listEvents, recordFixture } from "../admin/index.js";
import { listQuery, type Route, ratingQuery, route } from "./route.js";

type Needs = Uses<"adminSql" | "orm"> & NeedsOf<typeof rehearse>;

const rehearsal = z.object({
  headers: z.record(z.string(), z.string()).default({}),
  body: z.string(),
  live: z.boolean().default(false),
  trigger: z.string().optional(),
});
const message = z.object({
  text: z.string().min(1),
  conversation: z.string().min(1),
  trigger: z.string().optional(),
});

/** What arrived, and events that the operator makes up. */
export function eventRoutes(services: Needs): Route[] {
  const queued = async (runId: string): Promise<Response> =>
    Response.json(await getRun(services, runId), { status: 202 });
  return [
    route(
      "GET /events",
      {
        summary: "List events, ignored ones too",
        access: "viewer",
        about: "several",
        query: listQuery(EVENT_STATUSES).extend({ ...ratingQuery, search: z.string().max(200).optional() }),
      },
      ({ query, reach }) => listEvents(services, query, reach),
    ),
    route(
      "GET /events/:id",
      { summary: "Show an event, with its run", access: "viewer", about: "event" },
      ({ params }) => getEvent(services, params.id),
    ),
    route(
      "GET /events/:id/fixture",
      { summary: "Get an event as a fixture", access: "viewer", about: "event" },
      ({ params }) => recordFixture(services, params.id),
    ),
    route(
      "POST /events/:id/run",
      { summary: "Run the agent on an event again", about: "event", action: "event.rerun" },
      async ({ params, actor }) => queued(await runAgain(services, params.id, actor)),
    ),
    route(
      "POST /events/:id/rerun",
      {
        summary: "Give a failed event its answer, once",
        access: "support",
        about: "event",
        action: "event.rerun",
      },
      async ({ params, actor }) => queued(await rerunEvent(services, params.id, actor)),
    ),
    route(
      "POST /agents/:name/rehearse",
      {
        summary: "Give an agent a request as if from its provider",
        about: "agent",
        action: "run.rehearse",
        body: rehearsal,
      },
      ({ params, body: { live, trigger, ...request }, actor: { alongside } }) =>
        rehearse(services, params.name, request, { live, trigger, alongside }),
    ),
    route(
      "POST /agents/:name/play",
      {
        summary: "Write to an agent, and hold its sends back",
        about: "agent",
        action: "run.play",
        body: message,
      },
      ({ params, body, actor: { alongside } }) => play(services, params.name, { ...body, alongside }),
    ),
    route(
      "POST /forget",
      {
        summary: "Erase one sender's data",
        action: "person.forget",
        body: z.object({ sender: z.string().trim().min(1) }),
      },
      ({ body, actor }) => forget(services, body.sender, actor),
    ),
  ];
}
