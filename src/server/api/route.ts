import type { Context, Hono } from "hono";
import { z } from "zod";
import { RATINGS } from "../../pipeline/records/runs.js";
import { type Action, Actor } from "../../platform/access/audit.js";
import type { Caller } from "../../platform/access/index.js";
import { type Reach, reachOf } from "../../platform/access/levels.js";
import { NamesOthers } from "../../platform/catalog/names-others.js";
import type { yamlAsJson } from "../../platform/config/yaml-as-json.js";
import { readBody } from "../../platform/net/guarded-fetch.js";
import { parseJson, parseJsonExactly } from "../../platform/net/parse-json.js";
import type { Uses } from "../../platform/node/index.js";
import { callApart } from "../../platform/processes/index.js";
import { stringifyJson } from "../../plugin/exact-json.js";
import { InputError, validate } from "../../plugin/index.js";
import { logChanges } from "../admin/index.js";
import { callerOf } from "../auth.js";
import { type Guard, requireAccess, requireSubject, worksInStudio } from "./gate.js";

type Needs = Uses<"sql" | "adminSql" | "settings" | "scrubber" | "activity">;

const DEFAULT_BODY_LIMIT = 5 * 1024 * 1024;
const MAX_DEPTH = 100;

type ParamsOf<Path> = Path extends `${string}:${infer Name}/${infer Rest}`
  ? Name | ParamsOf<Rest>
  : Path extends `${string}:${infer Name}`
    ? Name
    : never;

type Description<Query, Body> = Guard & {
  summary: string;
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  bodyLimit?: number;
  /** The body may be YAML too. */
  takesYaml?: boolean;
};

/** A request that has passed the route's guard. */
interface AdminRequest<Param extends string, Query, Body, Who> {
  params: Record<Param, string>;
  query: Query;
  body: Body;
  c: Context;
  caller: Caller;
  /** The agents for which the caller has the access that the route needs. */
  reach: Reach;
  /** For a route with an `action`. Its record must commit with the change. */
  actor: Who;
}

/** One operation of the admin API. The OpenAPI document is made from these. */
export type Route = Description<unknown, unknown> & {
  action?: Action | null;
  method: string;
  path: string;
  handle(request: AdminRequest<string, unknown, unknown, Actor | undefined>): unknown;
};

async function readDocument(
  c: Context,
  { bodyLimit = DEFAULT_BODY_LIMIT, takesYaml }: Description<unknown, unknown>,
): Promise<unknown> {
  const text = (await readBody(c.req.raw, bodyLimit, "The request")).toString() || "{}";
  if (!takesYaml || !c.req.header("content-type")?.includes("yaml"))
    return parseJsonExactly(text, { maxDepth: MAX_DEPTH, onlyUnder: "template" });
  const json = await callApart<typeof yamlAsJson>(
    { module: "platform/config/yaml-as-json", name: "yamlAsJson" },
    [text],
    {
      explain: (why) => `Reading the YAML ${why}. Send it as JSON.`,
    },
  );
  return parseJson(json, MAX_DEPTH);
}

/** A route that is no GET must name the change that it makes, or say with null that it makes none. */
type Effect<Line, Declared> = Line extends `GET ${string}` ? { action?: undefined } : { action: Declared };

/** What `handle` returns is sent as JSON. Nothing is a 204, and a `Response` goes as it is. */
export function route<
  Line extends string,
  Declared extends Action | null = null,
  Query = undefined,
  Body = undefined,
>(
  line: Line,
  description: Description<Query, Body> & Effect<Line, Declared>,
  handle: (
    request: AdminRequest<ParamsOf<Line>, Query, Body, Declared extends Action ? Actor : undefined>,
  ) => unknown,
): Route {
  const [method = "", path = ""] = line.split(" ");
  return { ...description, method, path: `/api${path}`, handle };
}

async function answer(services: Needs, route: Route, c: Context): Promise<unknown> {
  const caller = callerOf(c);
  const isInStudio = route.isForStudio && worksInStudio(services.settings, caller);
  if (!isInStudio) requireAccess(caller, route);
  const params: Record<string, string> = c.req.param();
  const query = route.query && validate(route.query, c.req.query(), "The query");
  const body = route.body && validate(route.body, await readDocument(c, route), "The request");
  // On the pipeline's connections, so that a cancellation or an approval never waits behind a slow report.
  const agents = await requireSubject(services.sql, caller, route, { params, body });
  const reach = isInStudio ? "all" : reachOf(caller, route.access ?? "admin");
  const request = { params, query, body, c, caller, reach } as const;
  if (!route.action) return route.handle({ ...request, actor: undefined });

  const change = { action: route.action, target: params.id ?? params.name ?? agents.join(), agents };
  const actor = new Actor(caller.id, reach, change, services.scrubber);
  try {
    return await route.handle({ ...request, actor });
  } finally {
    // The answer does not wait for a line of the log, and the record stands even if the line is lost.
    logChanges(services, actor).catch(() => {});
  }
}

async function serve(services: Needs, route: Route, c: Context): Promise<Response> {
  const result = await answer(services, route, c).catch((error: unknown) => {
    const isIndiscreet = error instanceof NamesOthers && reachOf(callerOf(c), "viewer") !== "all";
    throw isIndiscreet ? new InputError(error.discreet, error.status) : error;
  });
  if (result instanceof Response) return result;
  if (result === undefined) return c.body(null, 204);
  return new Response(stringifyJson(result), { headers: { "content-type": "application/json" } });
}

export function mount(app: Hono, services: Needs, routes: Route[]): void {
  for (const each of routes) app.on(each.method, each.path, (c) => serve(services, each, c));
}

const listShape = {
  agent: z.string().optional(),
  limit: z.coerce.number().int().min(1).max(1000).optional(),
  before: z.string().optional(),
};

/** The query of a route that lists things with these statuses. */
export function listQuery(
  statuses: readonly string[],
): z.ZodObject<typeof listShape & { status: z.ZodOptional<z.ZodType<string>> }> {
  return z.object({ ...listShape, status: z.enum(statuses).optional() });
}

export const ratingQuery = { rating: z.enum(RATINGS).optional() };

export function inBase64(files: Iterable<[string, Uint8Array]>): Record<string, string> {
  return Object.fromEntries([...files].map(([path, bytes]) => [path, Buffer.from(bytes).toString("base64")]));
}
