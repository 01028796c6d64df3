// An endpoint is a URL that a provider calls. It belongs to one agent, or to a connection that agents share.

import { randomBytes } from "node:crypto";
import { bigint, json, primaryKey, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import type { Plugin } from "../../plugin/index.js";
import { swarmlord } from "../db/columns.js";
import { newId } from "../db/ids.js";
import { type Connection, toJson, type Write } from "../db/index.js";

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

export interface SharedEndpoint {
  provider: string;
  connection?: string;
}

export const REJECTIONS_KEPT = 5;

function ownerOf(plugin: Plugin, connection: string | undefined, agent?: string): string {
  return plugin.trigger.claims
    ? `${plugin.name}/connection/${connection ?? ""}`
    : `${plugin.name}/agent/${agent}`;
}

/** Whether each trigger of this plugin has a URL to itself, since it has its own credential and no account's. */
export function hasUrlOfItsOwn({ secrets, trigger: { claims, path, templates = {} } }: Plugin): boolean {
  const hasOwnCredential = path !== undefined || Object.values(templates).includes("credential");
  return !claims && (hasOwnCredential || Object.keys(secrets).length === 0);
}

export async function hasEndpoint(
  sql: Connection,
  plugin: Plugin,
  connection: string | undefined,
  agent?: string,
): Promise<boolean> {
  return (
    (await sql`select from swarmlord.endpoints where owner = ${ownerOf(plugin, connection, agent)}`).count > 0
  );
}

/**
 * The id of the endpoint for this trigger, which is made on first use. An agent's further endpoints at a provider are
 * always new ones, which only their triggers' slots remember.
 */
export async function endpointFor(
  sql: Connection,
  plugin: Plugin,
  connection: string | undefined,
  agent?: string,
  isFurther = false,
): Promise<string> {
  const owner = ownerOf(plugin, connection, isFurther ? `${agent}/${newId("url")}` : agent);
  const [endpoint] = await sql<[{ id: string }]>`
    insert into swarmlord.endpoints (id, owner) values (${randomBytes(16).toString("hex")}, ${owner})
    on conflict (owner) do update set owner = excluded.owner returning id`;
  return endpoint.id;
}

/** Those of these ids that are an endpoint's. */
export async function existingEndpoints(sql: Sql, ids: string[]): Promise<string[]> {
  const rows = await sql<{ id: string }[]>`select id from swarmlord.endpoints where id = any(${ids}::text[])`;
  return rows.map(({ id }) => id);
}

/** The endpoints that belong to a connection, by id. */
export async function sharedEndpoints(sql: Sql): Promise<Map<string, SharedEndpoint>> {
  const rows = await sql<{ id: string; provider: string; connection: string }[]>`
    select id, split_part(owner, '/', 1) as provider, split_part(owner, '/', 3) as connection
    from swarmlord.endpoints where split_part(owner, '/', 2) = 'connection'`;
  return new Map(
    rows.map(({ id, provider, connection }) => [id, { provider, connection: connection || undefined }]),
  );
}

/** Keeps a count and the last few reasons, and never a body, so that strangers cannot fill the disk. */
export function countRejections(
  sql: Sql,
  endpointId: string,
  count: number,
  newestFirst: Rejection[],
): Write {
  return sql`
    update swarmlord.endpoints set rejected_count = rejected_count + ${count},
      rejections = jsonb_path_query_array(${toJson(newestFirst)}::json::jsonb || rejections::jsonb, ${`$[0 to ${REJECTIONS_KEPT - 1}]`}::text::jsonpath)::json
    where id = ${endpointId}`;
}

/** Keeps a plugin's fact about an endpoint, such as which webhooks call it. */
export async function addNote(sql: Sql, endpointId: string, note: string): Promise<void> {
  await sql`insert into swarmlord.endpoint_notes (endpoint_id, note) values (${endpointId}, ${note}) on conflict do nothing`;
}

export async function readNotes(sql: Sql, endpointId: string): Promise<string[]> {
  const rows = await sql<
    { note: string }[]
  >`select note from swarmlord.endpoint_notes where endpoint_id = ${endpointId}`;
  return rows.map(({ note }) => note);
}
