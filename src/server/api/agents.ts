import { z } from "zod";
import { appOwner } from "../../agent/state.js";
import { readState, writeState } from "../../pipeline/records/state.js";
import { latestRevisions, revisionFiles } from "../../platform/catalog/revisions.js";
import { MAX_BUNDLE_BYTES } from "../../platform/config/bundle.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { validate } from "../../plugin/index.js";
import { agentView, agentViews, deployFiles, remove, rollBack, setPaused } from "../admin/index.js";
import { inBase64, type Route, route } from "./route.js";

type Needs = Uses<"sql" | "adminSql" | "scrubber" | "catalog"> & NeedsOf<typeof deployFiles>;

/** Room for base64 and for the paths. */
const MAX_DEPLOY_BYTES = Math.ceil(MAX_BUNDLE_BYTES * 1.4);

export function agentRoutes(services: Needs): Route[] {
  const { catalog, sql, adminSql } = services;
  const after = (name: string, change: Promise<void>): Promise<unknown> =>
    change.then(() => agentView(services, name));
  return [
    route("GET /agents", { summary: "List the agents" }, () => agentViews(services, catalog.agents)),
    route(
      "POST /agents",
      {
        summary: "Deploy an agent's files, in base64 by path",
        body: z.object({ files: z.record(z.string(), z.string()) }),
        bodyLimit: MAX_DEPLOY_BYTES,
      },
      ({ body }) =>
        deployFiles(
          services,
          Object.fromEntries(
            Object.entries(body.files).map(([path, base64]) => [path, Buffer.from(base64, "base64")]),
          ),
        ),
    ),
    route("GET /agents/:name", { summary: "Show an agent" }, ({ params }) =>
      agentView(services, params.name),
    ),
    route("DELETE /agents/:name", { summary: "Take an agent out of service" }, ({ params }) =>
      remove(services, params.name),
    ),
    route("POST /agents/:name/pause", { summary: "Hold an agent's events" }, ({ params: { name } }) =>
      after(name, setPaused(services, name, true)),
    ),
    route(
      "POST /agents/:name/resume",
      { summary: "Answer the held events and go on" },
      ({ params: { name } }) => after(name, setPaused(services, name, false)),
    ),
    route(
      "POST /agents/:name/rollback",
      { summary: "Go back to a revision", body: z.object({ revision: z.int32().positive().optional() }) },
      ({ params: { name }, body }) => after(name, rollBack(services, name, body.revision)),
    ),
    route("GET /agents/:name/revisions", { summary: "List an agent's latest revisions" }, ({ params }) =>
      latestRevisions(adminSql, params.name),
    ),
    route(
      "GET /agents/:name/revisions/:number/files",
      { summary: "Get a revision's files, in base64", query: z.object({ path: z.string().optional() }) },
      async ({ params, query }) => {
        const number = validate(z.coerce.number().pipe(z.int32()), params.number, "The revision");
        return inBase64(Object.entries(await revisionFiles(adminSql, params.name, number, query.path)));
      },
    ),
    route(
      "GET /agents/:name/state",
      { summary: "Get the values of an agent's {app:…} placeholders" },
      ({ params }) => readState(sql, { "": appOwner(catalog.agent(params.name).name) }),
    ),
    route(
      "PUT /agents/:name/state/:key",
      { summary: "Set one of them", body: z.object({ value: z.string() }) },
      async ({ params, body }) => {
        await writeState(sql, {
          owner: appOwner(catalog.agent(params.name).name),
          name: params.key.replace(/^app:/, ""),
          value: services.scrubber.scrub(body.value),
        });
      },
    ),
  ];
}
