import type { Context } from "hono";
import type { z } from "zod";
import { readBody } from "../../core/guarded-fetch.js";
import { parseJson } from "../../core/parse-json.js";
import { validate } from "../../plugin/index.js";

const DEFAULT_LIMIT = 5 * 1024 * 1024;
const MAX_DEPTH = 100;

export async function jsonBody<T>(c: Context, schema: z.ZodType<T>, limit = DEFAULT_LIMIT): Promise<T> {
  const text = (await readBody(c.req.raw, limit, "The request")).toString();
  return validate(schema, parseJson(text || "{}", MAX_DEPTH), "The request");
}

export function queryOf<T>(c: Context, schema: z.ZodType<T>): T {
  return validate(schema, c.req.query(), "The query");
}
