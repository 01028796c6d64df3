import type { Sql } from "postgres";
import type { Ranked } from "./pgvector.js";
import { queryWords } from "./words.js";

export interface StoreState {
  id: string;
  language: string;
  version: number;
  chunkCount: number;
  wordCount: number;
}

interface Term {
  term: string;
  chunks: number;
}

// BM25's k1 and b. Chunks are of bounded length, and the usual b of 0.75 lets one-line sections win.
const SATURATION = 2;
const LENGTH_WEIGHT = 0.3;

const MOST_TERMS = 24;
/** The most chunks that are scored for holding a rare word, and for each way of combining the common ones. */
const RARE_CANDIDATES = 2000;
const COMMON_CANDIDATES = 600;

/** Scoring every chunk that has any of the words would be slow, so these queries pick those that can rank high. */
function candidateQueries(rarestFirst: Term[]): { query: string; most: number }[] {
  const rare: string[] = [];
  const common: string[] = [];
  let total = 0;
  for (const { term, chunks } of rarestFirst) {
    total += chunks;
    (total <= RARE_CANDIDATES ? rare : common).push(`'${term.replace(/['\\]/g, "$&$&")}'`);
  }
  const few = common.slice(0, 4);
  const pairs = few.flatMap((first, index) => few.slice(index + 1).map((second) => `(${first} & ${second})`));
  const loosest = pairs.length > 0 && rare.length > 0 ? pairs : [...pairs, ...few.slice(0, 1)];
  const ofCommon = new Set([
    common.join(" & "),
    common.slice(0, 3).join(" & "),
    pairs.join(" | "),
    loosest.join(" | "),
  ]);
  return [
    { query: rare.join(" | "), most: RARE_CANDIDATES },
    ...[...ofCommon].map((query) => ({ query, most: COMMON_CANDIDATES })),
  ].filter(({ query }) => query);
}

/** BM25, as a share of what a chunk with every word would score, so that different stores can be compared. */
export async function rankByText(
  sql: Sql,
  store: StoreState,
  query: string,
  limit: number,
): Promise<Ranked[]> {
  const { words, compounds } = queryWords(query);
  const stems = (of: string[]) =>
    sql`unnest(tsvector_to_array(to_tsvector(${store.language}::text::regconfig, ${of.join(" ")}))) as asked (term)`;
  const known = sql`(select * from swarmlord.terms where store = ${store.id}) known using (term)`;
  const asked = await sql<Term[]>`
    select term, coalesce(chunks, 0) as chunks from ${stems(words)} left join ${known}
    union select term, chunks from ${stems(compounds)} join ${known} order by 2`;
  const found = asked.filter(({ chunks }) => chunks > 0).slice(0, MOST_TERMS);
  if (found.length === 0) return [];
  const rarity = ({ chunks }: Term): number =>
    Math.log(1 + (store.chunkCount - chunks + 0.5) / (chunks + 0.5));
  const best = (SATURATION + 1) * asked.reduce((sum, term) => sum + rarity(term), 0);
  const terms = found.map(({ term }) => term);
  const candidates = candidateQueries(found)
    .map(
      ({ query, most }) => sql`(
      with matching as materialized (select id, words, terms from swarmlord.chunks where terms @@ ${query}::text::tsquery and store || '' = ${store.id})
      select id, words, ts_filter(setweight(terms, 'A', ${terms}::text[]), '{a}') as hits from matching limit ${most})`,
    )
    .reduce((all, next) => sql`${all} union all ${next}`);

  // Sequential scans are switched off, or the planner would read a whole store for a common word. The `store || ''`
  // above stops it from choosing the index on `store` over the one on `terms`.
  const [, ranked] = await sql.batch([
    sql`select set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true), set_config('statement_timeout', '30s', true)`,
    sql`
      select id::float8, sum((${found.map(rarity)}::float8[])[array_position(${terms}::text[], lexeme)] * uses * ${SATURATION + 1}::float8
        / (uses + ${SATURATION * (1 - LENGTH_WEIGHT)}::float8 + ${(SATURATION * LENGTH_WEIGHT * store.chunkCount) / store.wordCount}::float8 * words)) / ${best}::float8 as score
      from (select distinct on (id) * from (${candidates}) picked) candidates, unnest(hits), cardinality(positions) as uses
      group by id order by score desc, id limit ${limit}`,
  ]);
  return ranked as unknown as Ranked[];
}
