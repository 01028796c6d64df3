// Lanes that have work, and whose agent is using all of its room on the node that heard of them. They wait here, each
// agent's in a line of its own, so that they stand in front of no other agent's.

import { index, primaryKey, text } from "drizzle-orm/pg-core";
import { sequence, swarmlord } from "../db/columns.js";

export const waitingLanes = swarmlord.table(
  "waiting_lanes",
  { kind: text().notNull(), key: text().notNull(), agent: text().notNull(), seq: sequence() },
  (table) => [
    primaryKey({ columns: [table.kind, table.key] }),
    index().on(table.kind, table.agent, table.seq),
  ],
);
