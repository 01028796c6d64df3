import { z } from "zod";
import { appOwner } from "../../agent/state.js";
import type { AgentView } from "../../api-types/index.js";
import { readState, writeState } from "../../pipeline/records/state.js";
import type { Caller } from "../../platform/access/index.js";
import { hasAccess, reaches } from "../../platform/access/levels.js";
import { latestRevisions, revisionFiles } from "../../platform/catalog/revisions.js";
import { type BundleFiles, MAX_BUNDLE_BYTES } from "../../platform/config/bundle.js";
import { mapStrings } from "../../platform/config/templates.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { validate } from "../../plugin/index.js";
import {
  agentView,
  agentViews,
  deployFiles,
  previewDeploy,
  remove,
  rollBack,
  setPaused,
} from "../admin/index.js";
import { inBase64, type Route, route } from "./route.js";

type Needs = Uses<"sql" | "adminSql" | "scrubber" | "catalog"> & NeedsOf<typeof deployFiles>;

/** Room for base64 and for the paths. */
const MAX_DEPLOY_BYTES = Math.ceil(MAX_BUNDLE_BYTES * 1.4);

const bundle = z.object({ files: z.record(z.string(), z.string()), environment: z.string().optional() });

function decoded(files: Record<string, string>): BundleFiles {
  return Object.fromEntries(
    Object.entries(files).map(([path, base64]) => [path, Buffer.from(base64, "base64")]),
  );
}

/** Whoever has the URL of a trigger without a secret can start its runs, so those who may not deploy never get one. */
function shownTo(caller: Caller, view: AgentView): AgentView {
  const { name, triggers = [] } = view;
  if (hasAccess(caller, "deployer", name)) return view;
  const ids = [view, ...triggers].flatMap(({ triggerId }) => triggerId ?? []);
  const hidden = { triggerId: null, webhookUrl: null };
  // A warning, or the reason for a rejection, may quote a URL.
  return mapStrings(
    { ...view, ...hidden, triggers: triggers.map((each) => ({ ...each, ...hidden })) },
    (text) => ids.reduce((rest, id) => rest.replaceAll(id, "…"), text),
  );
}

export function agentRoutes(services: Needs): Route[] {
  const { catalog, sql, adminSql } = services;
  const after = (name: string, change: Promise<void>): Promise<unknown> =>
    change.then(() => agentView(services, name));
  return [
    route(
      "GET /agents",
      { summary: "List the agents", access: "viewer", about: "several" },
      async ({ caller, reach }) => {
        const seen = catalog.agents.filter(({ name }) => reaches(reach, name));
        return (await agentViews(services, seen)).map((view) => shownTo(caller, view));
      },
    ),
    route(
      "POST /agents",
      {
        summary: "Deploy an agent's files, in base64 by path",
        access: "deployer",
        about: "several",
        action: "agent.deploy",
        body: bundle.extend({ message: z.string().optional(), strict: z.boolean().optional() }),
        bodyLimit: MAX_DEPLOY_BYTES,
      },
      ({ body: { files, ...options }, actor }) => deployFiles(services, decoded(files), actor, options),
    ),
    // A route of its own, since an older gateway would overlook a flag and deploy.
    route(
      "POST /deploy-previews",
      {
        summary: "Say what deploying these files would change",
        access: "deployer",
        about: "several",
        action: null,
        body: bundle,
        bodyLimit: MAX_DEPLOY_BYTES,
      },
      ({ body, caller, reach }) =>
        previewDeploy(services, decoded(body.files), { name: caller.id, reach }, body.environment),
    ),
    route(
      "GET /agents/:name",
      { summary: "Show an agent", access: "viewer", about: "agent" },
      async ({ params, caller }) => shownTo(caller, await agentView(services, params.name)),
    ),
    route(
      "DELETE /agents/:name",
      { summary: "Take an agent out of service", about: "agent", action: "agent.remove" },
      ({ params, actor }) => remove(services, params.name, actor),
    ),
    route(
      "POST /agents/:name/pause",
      { summary: "Hold an agent's events", about: "agent", action: "agent.pause" },
      ({ params: { name }, actor }) => after(name, setPaused(services, name, true, actor)),
    ),
    route(
      "POST /agents/:name/resume",
      { summary: "Answer the held events and go on", about: "agent", action: "agent.resume" },
      ({ params: { name }, actor }) => after(name, setPaused(services, name, false, actor)),
    ),
    route(
      "POST /agents/:name/rollback",
      {
        summary: "Go back to a revision",
        access: "deployer",
        about: "agent",
        action: "agent.rollback",
        body: z.object({ revision: z.int32().positive().optional() }),
      },
      ({ params: { name }, body, actor }) => after(name, rollBack(services, name, body.revision, actor)),
    ),
    route(
      "GET /agents/:name/revisions",
      { summary: "List an agent's latest revisions", access: "viewer", about: "agent" },
      ({ params }) => latestRevisions(adminSql, params.name),
    ),
    route(
      "GET /agents/:name/revisions/:number/files",
      {
        summary: "Get a revision's files, in base64",
        access: "viewer",
        about: "agent",
        query: z.object({ path: z.string().optional() }),
      },
      async ({ params, query }) => {
        const number = validate(z.coerce.number().pipe(z.int32()), params.number, "The revision");
        return inBase64(Object.entries(await revisionFiles(adminSql, params.name, number, query.path)));
      },
    ),
    route(
      "GET /agents/:name/state",
      { summary: "Get the values of an agent's {app:…} placeholders", access: "viewer", about: "agent" },
      ({ params }) => readState(sql, { "": appOwner(catalog.agent(params.name).name) }),
    ),
    route(
      "PUT /agents/:name/state/:key",
      {
        summary: "Set one of them",
        about: "agent",
        action: "agent.set-state",
        body: z.object({ value: z.string() }),
      },
      async ({ params, body, actor }) => {
        const change = {
          owner: appOwner(catalog.agent(params.name).name),
          name: params.key.replace(/^app:/, ""),
          value: services.scrubber.scrub(body.value),
        };
        await actor.commit(adminSql, (tx) => writeState(tx, change), { detail: change.name });
      },
    ),
  ];
}
