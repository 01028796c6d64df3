import type { LRUCache } from "lru-cache";
import type { Sql } from "postgres";
import { joinKey } from "../../plugin/index.js";
import { hasPgvector, nearestByPgvector, type Ranked } from "./pgvector.js";
import type { StoreState } from "./text-rank.js";

/** Without pgvector, a store's vectors are compared one by one in the node's memory, up to this many. */
const MOST_EXACT = 10_000;
/** What `array_send` puts before a list's items, each of which has its length before it. */
const ARRAY_HEADER_BYTES = 20;

type Vectors = { id: number; vector: Float32Array }[];

/** The vectors that this node holds in memory, by store and embedder. */
export type VectorCopies = LRUCache<string, { version: number; vectors: Promise<Vectors> }>;

async function loadVectors(sql: Sql, store: string, embedder: string): Promise<Vectors> {
  const vectors: Vectors = [];
  const query = sql<{ id: number; packed: Buffer }[]>`
    select id::float8, array_send(embedding) as packed from swarmlord.chunks where store = ${store} and embedder = ${embedder}`;
  for await (const rows of query.cursor(200)) {
    for (const { id, packed } of rows) {
      const vector = new Float32Array((packed.length - ARRAY_HEADER_BYTES) / 8);
      for (let at = 0; at < vector.length; at++)
        vector[at] = packed.readFloatBE(ARRAY_HEADER_BYTES + at * 8 + 4);
      vectors.push({ id, vector });
    }
  }
  return vectors;
}

function dot(a: Float32Array, b: number[]): number {
  let sum = 0;
  for (let at = 0; at < a.length; at++) sum += (a[at] as number) * (b[at] ?? 0);
  return sum;
}

/** The chunks most like `query`, with their cosine similarity. */
export async function rankByVector(
  sql: Sql,
  copies: VectorCopies,
  store: StoreState,
  embedder: string,
  query: number[],
  limit: number,
): Promise<Ranked[]> {
  if (await hasPgvector(sql)) return nearestByPgvector(sql, store.id, embedder, query, limit);
  if (store.chunkCount > MOST_EXACT)
    throw new Error(
      `It has more than ${MOST_EXACT} chunks, so vector ranking needs pgvector. Install it, and run \`swarmlord index\`.`,
    );

  const key = joinKey(" ", store.id, embedder);
  let copy = copies.get(key);
  if (copy?.version !== store.version) {
    copy = { version: store.version, vectors: loadVectors(sql, store.id, embedder) };
    copies.set(key, copy);
    copy.vectors.catch(() => copies.delete(key));
  }
  return (await copy.vectors)
    .map(({ id, vector }) => ({ id, score: dot(vector, query) }))
    .sort((a, b) => b.score - a.score)
    .slice(0, limit);
}
