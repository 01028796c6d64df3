import { customType, index, integer, primaryKey, real, text } from "drizzle-orm/pg-core";
import type { Sql } from "postgres";
import { sequence, swarmlord } from "../db/columns.js";
import type { Write } from "../db/index.js";
import type { Chunk } from "../documents/chunk.js";
import { giveWay } from "../processes/give-way.js";
import { countChunks } from "./stores.js";
import { plainWords } from "./words.js";

const tsvector = customType<{ data: string }>({ dataType: () => "tsvector" });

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

export interface IndexedDocument {
  id: string;
  hash: string;
  title: string;
  url?: string;
  chunks: (Chunk & { embedding?: number[] })[];
}

/** Replaces what Postgres would refuse in a JSON string: lone surrogates and NUL characters. */
function storable(text: string): string {
  return text.toWellFormed().replaceAll("\0", " ");
}

const ROWS_PER_STATEMENT = 200;

/** The chunks' rows as JSON lists. A large document takes seconds, so it gives way, and fills several lists. */
async function rowLists(documents: IndexedDocument[]): Promise<string[]> {
  const lists: string[] = [];
  const rows: object[] = [];
  for (const { id, title, url, chunks } of documents) {
    for (const { place, text, embedding } of chunks) {
      await giveWay();
      if (rows.length === ROWS_PER_STATEMENT) lists.push(JSON.stringify(rows.splice(0)));
      // The headings go in twice, since a word there says more.
      const words = plainWords([title, place, place, text].join("\n"));
      rows.push({
        document: storable(id),
        title: storable(title),
        place: storable(place),
        url: url && storable(url),
        text: storable(text),
        plain: words.join(" "),
        words: words.length,
        embedding,
      });
    }
  }
  return [...lists, JSON.stringify(rows)];
}

/**
 * Replaces the chunks of the documents in `ids` with those of `documents`, and keeps the store's statistics exact.
 * It is one commit, so a search sees each document whole, old or new.
 */
export async function replaceDocuments(
  sql: Sql,
  { id: store, language, embedder }: { id: string; language: string; embedder?: string },
  ids: string[],
  documents: IndexedDocument[] = [],
): Promise<Write[]> {
  const replaceChunks = (goneIds: string[], rows: string): Write => sql`
      with gone as (
        delete from swarmlord.chunks where store = ${store} and document = any(${goneIds}::text[]) returning terms, words, -1 as sign
      ), added as (
        insert into swarmlord.chunks (store, document, title, place, url, words, terms, text, embedder, embedding)
        select ${store}, document, title, place, url, words, to_tsvector(${language}::text::regconfig, plain), text,
          case when embedding is not null then ${embedder ?? null}::text end, embedding
        from json_to_recordset(${rows}::json)
          as given (document text, title text, place text, url text, words int, plain text, text text, embedding real[])
        returning terms, words, 1 as sign
      ), changed as (
        select * from gone union all select * from added
      ), counted as (
        insert into swarmlord.terms (store, term, chunks)
        select ${store}, term, sum(sign) from changed, unnest(tsvector_to_array(terms)) as term group by term having sum(sign) <> 0
        on conflict (store, term) do update set chunks = terms.chunks + excluded.chunks
      )
      ${countChunks(sql, store, sql`changed`)}`;
  return [
    ...(await rowLists(documents)).map((rows, index) => replaceChunks(index === 0 ? ids : [], rows)),
    sql`delete from swarmlord.documents where store = ${store} and id = any(${ids}::text[])`,
    sql`
      insert into swarmlord.documents (store, id, hash)
      select ${store}, * from unnest(${documents.map(({ id }) => id)}::text[], ${documents.map(({ hash }) => hash)}::text[])`,
  ];
}

/** The hash that each of a store's documents was indexed with, by its id. */
export async function indexedHashes(sql: Sql, store: string): Promise<Map<string, string>> {
  const rows = await sql<
    { id: string; hash: string }[]
  >`select id, hash from swarmlord.documents where store = ${store}`;
  return new Map(rows.map(({ id, hash }) => [id, hash]));
}

export function deleteUnusedTerms(sql: Sql, store: string): Write {
  return sql`delete from swarmlord.terms where store = ${store} and chunks = 0`;
}

export function deleteContents(sql: Sql, store: string): Write[] {
  return [
    sql`delete from swarmlord.chunks where store = ${store}`,
    sql`delete from swarmlord.documents where store = ${store}`,
    sql`delete from swarmlord.terms where store = ${store}`,
  ];
}
