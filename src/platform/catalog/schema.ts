import { bigint, boolean, integer, json, primaryKey, text } from "drizzle-orm/pg-core";
import { bytes, moment, now, swarmlord } from "../db/columns.js";

// The gateway itself, and what is deployed on it.

export const meta = swarmlord.table("meta", { key: text().primaryKey(), value: text().notNull() });

export const nodes = swarmlord.table("nodes", { id: text().primaryKey(), heartbeatAt: now() });

/** One row for each conversation or destination that a node is working on right now. */
export const leases = swarmlord.table(
  "leases",
  {
    kind: text().notNull(),
    key: text().notNull(),
    nodeId: text().notNull(),
    token: text().notNull(),
    /** Work arrived while the lease was held, so its holder must look once more before letting go. */
    nudged: boolean().notNull().default(false),
    takenAt: now(),
  },
  (table) => [primaryKey({ columns: [table.kind, table.key] })],
);

export const secrets = swarmlord.table("secrets", {
  name: text().primaryKey(),
  sealed: bytes().notNull(),
  updatedAt: now(),
});

/** The content of bundled files, attachments and uploads, by SHA-256. */
export const blobs = swarmlord.table("blobs", {
  hash: text().primaryKey(),
  content: bytes().notNull(),
  storedAt: now(),
});

export interface Rejection {
  at: string;
  reason: string;
}

export const endpoints = swarmlord.table("endpoints", {
  /** The unguessable part of the URL. */
  id: text().primaryKey(),
  /** A connection or an agent. Rows are never deleted, so a URL outlives every redeploy. */
  owner: text().notNull().unique(),
  rejectedCount: bigint({ mode: "number" }).notNull().default(0),
  rejections: json().$type<Rejection[]>().notNull().default([]),
});

/** What a plugin has learnt about an endpoint, for its work in the background. */
export const endpointNotes = swarmlord.table(
  "endpoint_notes",
  { endpointId: text().notNull(), note: text().notNull() },
  (table) => [primaryKey({ columns: [table.endpointId, table.note] })],
);

export const revisions = swarmlord.table(
  "revisions",
  {
    agent: text().notNull(),
    number: integer().notNull(),
    hash: text().notNull(),
    /** Blob hashes by path. */
    files: json().$type<Record<string, string>>().notNull(),
    /** What was changed, when it was changed at the gateway and not in the agent's folder. */
    note: text(),
    createdAt: now(),
  },
  (table) => [primaryKey({ columns: [table.agent, table.number] })],
);

export const agents = swarmlord.table("agents", {
  name: text().primaryKey(),
  revision: integer().notNull(),
  paused: boolean().notNull().default(false),
  endpointId: text(),
  /** Null unless a schedule is running. */
  nextTickAt: moment(),
  updatedAt: now(),
});
