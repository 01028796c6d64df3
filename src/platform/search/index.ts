// Stores passages in Postgres, and finds those that best answer a question. It ranks by words, and also by meaning
// when the agent has an embedder. pipeline/indexing fills the stores.

import { LRUCache } from "lru-cache";
import type { Sql } from "postgres";
import type { Passage, SearchResult } from "../../api-types/index.js";
import { InputError, messageOf } from "../../plugin/index.js";
import type { AgentConfig } from "../config/agent-schema.js";
import { MOST_RESULTS, storesOpenTo } from "../config/search-schema.js";
import { withDeadline } from "../deadline.js";
import type { Scrubber } from "../secrets/scrubber.js";
import type { EmbedderFor } from "./embedder.js";
import type { Ranked } from "./pgvector.js";
import type { Search } from "./search-function.js";
import { storeId, storeToSearch } from "./stores.js";
import { rankByText } from "./text-rank.js";
import { rankByVector, type VectorCopies } from "./vector-rank.js";

interface Sources {
  sql: Sql;
  scrubber: Scrubber;
  embedderFor: EmbedderFor;
}

const DEADLINE = { ms: 30_000, reason: () => new Error("It did not answer within 30 s.") };
const QUERY_CHARACTERS = 4000;
/** The usual constant of reciprocal rank fusion. */
const RANK_OFFSET = 60;
const SAME_SECTION_WEIGHT = 0.7;

function bestFirst<T extends { score: number }>(ranked: T[]): T[] {
  return ranked.sort((a, b) => b.score - a.score);
}

function fuse(byText: Ranked[], byVector: Ranked[]): Ranked[] {
  if (byVector.length === 0) return bestFirst(byText);
  const scores = new Map<number, number>();
  for (const list of [byText, byVector])
    for (const [rank, { id }] of bestFirst(list).entries())
      scores.set(id, (scores.get(id) ?? 0) + RANK_OFFSET / 2 / (RANK_OFFSET + rank));
  return bestFirst([...scores].map(([id, score]) => ({ id, score })));
}

function chooseStores(config: AgentConfig, wanted: string[] | undefined, notes: string[]): string[] {
  const open = storesOpenTo(config);
  if (open.length === 0)
    throw new InputError(`${config.name} has no document stores. Define some under "stores".`, 409);
  const closed = wanted?.filter((name) => !open.includes(name)) ?? [];
  if (closed.length > 0)
    notes.push(`There is no store ${closed.join(", ")}. The stores are: ${open.join(", ")}.`);
  return wanted?.length ? open.filter((name) => wanted.includes(name)) : open;
}

async function passagesOf(sql: Sql, ranked: Ranked[]): Promise<Passage[]> {
  const rows = await sql<Passage[]>`
    select split_part(store, '/', 2) as store, document as source, title, place, url, text, score
    from unnest(${ranked.map(({ id }) => id)}::int8[], ${ranked.map(({ score }) => score)}::float8[]) with ordinality as ranked (id, score, rank)
      join swarmlord.chunks using (id) order by rank`;
  const distinct = rows.filter(({ text }, index) => rows.findIndex((other) => other.text === text) === index);
  // One long section should not crowd out the others.
  const isSameSection = (a: Passage, b: Passage): boolean =>
    a.store === b.store && a.source === b.source && a.place === b.place;
  const weighed = distinct.map((passage) => ({
    ...passage,
    score:
      passage.score *
      (distinct.find((other) => isSameSection(passage, other)) === passage ? 1 : SAME_SECTION_WEIGHT),
  }));
  return bestFirst(weighed).map((passage) => ({ ...passage, score: Number(passage.score.toPrecision(3)) }));
}

async function searchStores(
  { sql, scrubber, embedderFor }: Sources,
  copies: VectorCopies,
  ...[config, request, parent]: Parameters<Search>
): Promise<SearchResult> {
  const { topK, threshold, preserveCase } = config.search;
  const limit = Math.min(request.limit || topK, MOST_RESULTS);
  const query = request.query.replace(/\s+/g, " ").trim().slice(-QUERY_CHARACTERS);
  const embedder = embedderFor(config);
  const notes: string[] = [];
  const attempt = <T>(what: string, work: (signal: AbortSignal) => Promise<T[]>): Promise<T[]> =>
    withDeadline({ ...DEADLINE, parent }, work).catch((error: unknown) => {
      notes.push(`${what} failed. ${messageOf(error)}`);
      return [];
    });

  const names = chooseStores(config, request.stores, notes);
  const embedding = embedder
    ? attempt("Embedding the query", (signal) =>
        embedder.embed([preserveCase ? query : query.toLowerCase()], signal),
      )
    : [];
  const searchOne = async (name: string): Promise<Ranked[][]> => {
    const row = await storeToSearch(sql, storeId(config.name, name));
    if (row?.isFirstPass) notes.push(`The store ${name} is still being indexed.`);
    if (row?.error) notes.push(`The store ${name} may be out of date, since its last indexing failed.`);
    if (!row) return [];
    const store = { ...row, language: config.stores[name]?.language ?? "english" };
    // Twice the limit is fetched, since passages with the same text are dropped later.
    const byText = await attempt(`Searching ${name}`, () => rankByText(sql, store, query, 2 * limit));
    const [vector] = await embedding;
    const byVector =
      vector && embedder
        ? await attempt(`Vector ranking of ${name}`, () =>
            rankByVector(sql, copies, store, embedder.name, vector, 2 * limit),
          )
        : [];
    return [byText, byVector.filter(({ score }) => score >= threshold)];
  };
  const found = await Promise.all(names.map(searchOne));
  parent?.throwIfAborted();
  const ranked = fuse(
    found.flatMap(([byText = []]) => byText),
    found.flatMap(([, byVector = []]) => byVector),
  );
  return scrubber.scrub(
    { results: (await passagesOf(sql, ranked)).slice(0, limit), notes },
    { results: { store: true } },
  );
}

/** The one search, for the tool, for automatic context and for the operator. */
export function createSearch(sources: Sources): Search {
  const copies: VectorCopies = new LRUCache({ max: 8 });
  return (...request) => searchStores(sources, copies, ...request);
}
