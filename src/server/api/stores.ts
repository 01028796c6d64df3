import { z } from "zod";
import type { StoreView } from "../../api-types/index.js";
import type { AgentConfig } from "../../platform/config/agent-schema.js";
import type { Uses } from "../../platform/node/index.js";
import { requestIndexing, storeViews } from "../../platform/search/stores.js";
import { InputError } from "../../plugin/index.js";
import { type Route, route } from "./route.js";

type Needs = Uses<"adminSql" | "catalog" | "search">;

const search = z.object({
  query: z.string().min(1),
  stores: z.array(z.string()).optional(),
  limit: z.int().min(0).optional(),
});

export function storeRoutes(services: Needs): Route[] {
  const { catalog, adminSql } = services;
  const configOf = (name: string): AgentConfig => {
    const { current, fault } = catalog.agent(name);
    if (!current) throw new InputError(`The agent ${name} cannot be loaded: ${fault}`, 409);
    return current.config;
  };
  const list = (name: string): Promise<StoreView[]> =>
    storeViews(adminSql, name, Object.keys(configOf(name).stores));
  return [
    route(
      "GET /agents/:name/stores",
      { summary: "List an agent's document stores", access: "viewer", about: "agent" },
      ({ params }) => list(params.name),
    ),
    route(
      "POST /agents/:name/stores/index",
      { summary: "Begin indexing them", about: "agent", action: "agent.index" },
      async ({ params: { name }, actor }) => {
        const stores = Object.keys(configOf(name).stores);
        await actor.commit(adminSql, (sql) => requestIndexing(sql, name, stores));
        return list(name);
      },
    ),
    route(
      "POST /agents/:name/search",
      {
        summary: "Search them as the agent would",
        access: "viewer",
        about: "agent",
        action: null,
        body: search,
      },
      ({ params, body }) => services.search(configOf(params.name), body),
    ),
  ];
}
