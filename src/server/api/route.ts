import type { Context, Hono } from "hono";
import { z } from "zod";
import { RATINGS } from "../../pipeline/records/runs.js";
import type { yamlAsJson } from "../../platform/config/yaml-as-json.js";
import { readBody } from "../../platform/net/guarded-fetch.js";
import { parseJson, parseJsonExactly } from "../../platform/net/parse-json.js";
import { callApart } from "../../platform/processes/index.js";
import { stringifyJson } from "../../plugin/exact-json.js";
import { validate } from "../../plugin/index.js";

const DEFAULT_BODY_LIMIT = 5 * 1024 * 1024;
const MAX_DEPTH = 100;

type ParamsOf<Path> = Path extends `${string}:${infer Name}/${infer Rest}`
  ? Name | ParamsOf<Rest>
  : Path extends `${string}:${infer Name}`
    ? Name
    : never;

interface Description<Query, Body> {
  summary: string;
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  bodyLimit?: number;
  /** The body may be YAML too. */
  takesYaml?: boolean;
}

/** One operation of the admin API. The OpenAPI document is made from these. */
export interface Route extends Description<unknown, unknown> {
  method: string;
  path: string;
  serve(c: Context): Promise<Response>;
}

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

/** What `handle` returns is sent as JSON. Nothing is a 204, and a `Response` goes as it is. */
export function route<Line extends string, Query = undefined, Body = undefined>(
  line: Line,
  description: Description<Query, Body>,
  handle: (request: {
    params: Record<ParamsOf<Line>, string>;
    query: Query;
    body: Body;
    c: Context;
  }) => unknown,
): Route {
  const [method = "", path = ""] = line.split(" ");
  const serve = async (c: Context): Promise<Response> => {
    const query = (description.query && validate(description.query, c.req.query(), "The query")) as Query;
    const body = (description.body &&
      validate(description.body, await readDocument(c, description), "The request")) as Body;
    const result = await handle({ params: c.req.param() as Record<ParamsOf<Line>, string>, query, body, c });
    return result instanceof Response
      ? result
      : result === undefined
        ? c.body(null, 204)
        : new Response(stringifyJson(result), { headers: { "content-type": "application/json" } });
  };
  return { ...description, method, path: `/api${path}`, serve };
}

export function mount(app: Hono, routes: Route[]): void {
  for (const { method, path, serve } of routes) app.on(method, path, serve);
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
