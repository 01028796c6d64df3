import { z } from "zod";
import type { Route } from "./route.js";

function jsonSchema(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  return rest;
}

function operation({ path, summary, access = "admin", action, query, body }: Route): object {
  const { properties = {}, required = [] } = query ? jsonSchema(query) : {};
  return {
    summary,
    description: `Needs ${access} access.`,
    "x-access": access,
    "x-audit-action": action ?? undefined,
    parameters: [
      ...[...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
        name,
        in: "path",
        required: true,
        schema: { type: "string" },
      })),
      ...Object.entries(properties).map(([name, schema]) => ({
        name,
        in: "query",
        required: required.includes(name),
        schema,
      })),
    ],
    requestBody: body && { content: { "application/json": { schema: jsonSchema(body) } } },
    responses: {
      "2XX": { description: "It is done. The body's type is among the package's exported types." },
      default: {
        description: "It was refused.",
        content: { "application/json": { schema: jsonSchema(z.object({ error: z.string() })) } },
      },
    },
  };
}

export function openApiDocument(routes: Route[], url: string, version: string): object {
  const paths: Record<string, object> = {};
  for (const each of routes) {
    const path = each.path.replace(/:(\w+)/g, "{$1}");
    paths[path] = { ...paths[path], [each.method.toLowerCase()]: operation(each) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "Swarmlord Gateway admin API", version },
    servers: [{ url }],
    security: [{ bearer: [] }],
    components: { securitySchemes: { bearer: { type: "http", scheme: "bearer" } } },
    paths,
  };
}
