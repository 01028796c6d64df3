// Every table, for drizzle-kit. The file that defines a table is its owner, and the only one that writes to it.

export {
  alerts,
  approvals,
  conversations,
  dedupeKeys,
  deliveries,
  events,
  incidents,
  leftLanes,
  lines,
  modelWaits,
  muteChanges,
  mutes,
  rateMarks,
  runs,
  state,
  steps,
  traces,
  waitingNotices,
  workspaceFiles,
} from "../src/pipeline/records/index.js";
export { apiKeys } from "../src/platform/access/api-keys.js";
export { audit } from "../src/platform/access/audit.js";
export { tickets } from "../src/platform/access/tickets.js";
export { agents } from "../src/platform/catalog/agents.js";
export { endpointNotes, endpoints } from "../src/platform/catalog/endpoints.js";
export { revisions } from "../src/platform/catalog/revisions.js";
export { blobs } from "../src/platform/db/blobs.js";
export { swarmlord } from "../src/platform/db/columns.js";
export { dueTimes } from "../src/platform/queue/due-times.js";
export { nodes } from "../src/platform/queue/heartbeat.js";
export { leases } from "../src/platform/queue/lease.js";
export { waitingLanes } from "../src/platform/queue/waiting-lanes.js";
export { chunks, documents, terms } from "../src/platform/search/chunks.js";
export { stores } from "../src/platform/search/stores.js";
export { secrets } from "../src/platform/secrets/index.js";
export { meta } from "../src/platform/secrets/key-check.js";
export { vault } from "../src/platform/secrets/vault.js";
export { directory } from "../src/protocols/roar/directory.js";
