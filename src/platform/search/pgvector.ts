// Plain statements with parameters, so that they can be tested on any Postgres that has pgvector.

export interface Queryable {
  unsafe(statement: string, parameters?: never[]): PromiseLike<readonly Record<string, unknown>[]>;
}

export interface Ranked {
  id: number;
  score: number;
}

/** pgvector's index takes no more. Longer vectors are scanned. */
const INDEXED_DIMENSIONS = 2000;

export async function hasPgvector(db: Queryable): Promise<boolean> {
  return (await db.unsafe("select 1 from pg_extension where extname = 'vector'")).length > 0;
}

/** Where the database has pgvector, switches it on and indexes the stored vectors, for each length that they have. */
export async function indexVectors(db: Queryable): Promise<void> {
  try {
    await db.unsafe("create extension if not exists vector");
  } catch {
    return; // it is not installed, or we may not switch it on
  }
  const lengths = await db.unsafe(`
    select distinct cardinality(embedding) as length from swarmlord.chunks where cardinality(embedding) <= ${INDEXED_DIMENSIONS}`);
  for (const { length } of lengths) {
    await db.unsafe(`
      create index if not exists chunks_vector_${Number(length)} on swarmlord.chunks
      using hnsw ((embedding::vector(${Number(length)})) vector_cosine_ops) where cardinality(embedding) = ${Number(length)}`);
  }
}

export async function nearestByPgvector(
  db: Queryable,
  store: string,
  embedder: string,
  vector: number[],
  limit: number,
): Promise<Ranked[]> {
  const distance = `embedding::vector(${vector.length}) <=> $3::text::vector(${vector.length})`;
  const nearest = async (order: string): Promise<Ranked[]> => {
    const statement = `
      select id::float8, 1 - (${distance}) as score from swarmlord.chunks
      where store = $1 and embedder = $2 and cardinality(embedding) = ${vector.length} order by ${order} limit $4`;
    return (await db.unsafe(statement, [
      store,
      embedder,
      JSON.stringify(vector),
      limit,
    ] as never[])) as unknown as Ranked[];
  };
  const indexed = await nearest(distance);
  // The index covers all stores and returns 40 neighbours. If too few belong to this store, all its vectors are
  // scanned.
  return indexed.length >= limit ? indexed : nearest("score desc");
}
