import { bigint, customType, index, integer, json, primaryKey, real, text } from "drizzle-orm/pg-core";
import { moment, sequence, swarmlord } from "../db/columns.js";

const tsvector = customType<{ data: string }>({ dataType: () => "tsvector" });

export interface Skipped {
  document: string;
  reason: string;
}

export const stores = swarmlord.table("stores", {
  /** The agent's name and the store's, with a slash between. */
  id: text().primaryKey(),
  agent: text().notNull(),
  /** Indexing is due while `requested` is ahead of `finished`. */
  requested: integer().notNull().default(1),
  finished: integer().notNull().default(0),
  /** How many documents the pass in hand has looked at. */
  seen: integer().notNull().default(0),
  /** How often in a row a worker died on it without storing anything. */
  crashes: integer().notNull().default(0),
  /** Changes with the chunks, so that a node knows when its copy of the vectors is stale. */
  version: integer().notNull().default(0),
  chunkCount: integer().notNull().default(0),
  wordCount: bigint({ mode: "number" }).notNull().default(0),
  skipped: json().$type<Skipped[]>().notNull().default([]),
  error: text(),
  indexedAt: moment(),
  refreshAt: moment(),
});

export const documents = swarmlord.table(
  "documents",
  { store: text().notNull(), id: text().notNull(), hash: text().notNull() },
  (table) => [primaryKey({ columns: [table.store, table.id] })],
);

export const chunks = swarmlord.table(
  "chunks",
  {
    id: sequence().primaryKey(),
    store: text().notNull(),
    document: text().notNull(),
    title: text().notNull(),
    /** Where in the document it is: its headings, page or lines. */
    place: text().notNull(),
    url: text(),
    words: integer().notNull(),
    terms: tsvector().notNull(),
    text: text().notNull(),
    embedder: text(),
    embedding: real().array(),
  },
  (table) => [
    index().on(table.store, table.document),
    index().using("gin", table.terms).with({ fastupdate: "off" }),
  ],
);

/** In how many of a store's chunks each term occurs. */
export const terms = swarmlord.table(
  "terms",
  { store: text().notNull(), term: text().notNull(), chunks: integer().notNull() },
  (table) => [primaryKey({ columns: [table.store, table.term] })],
);
