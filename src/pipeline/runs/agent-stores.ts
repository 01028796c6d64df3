import type { Stores } from "../../agent/kit.js";
import { blobStore } from "../../platform/db/blobs.js";
import type { Uses } from "../../platform/node/index.js";
import { openAlerts } from "../records/alerts.js";
import { readState } from "../records/state.js";
import { layeredFiles } from "../records/workspace-files.js";

/** The stores that agents read from, on Postgres. */
export function agentStores({ sql, catalog, search }: Uses<"sql" | "catalog" | "search">): Stores {
  return {
    files: { ...blobStore(sql), list: (seed, owners) => layeredFiles(sql, seed, owners) },
    state: (owners) => readState(sql, owners),
    openAlerts: (agent) => openAlerts(sql, agent),
    search,
    deployed: (name) => catalog.agents.find((agent) => agent.name === name),
    revision: (name, number) => catalog.revision(name, number),
  };
}
