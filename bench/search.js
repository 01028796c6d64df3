import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import postgres from "postgres";
import { percentile, report, timed } from "./figures.js";

const MODULES = join(import.meta.dirname, "../node_modules");
const CHUNKS = 100_000;

/**
 * Model-labelled: a question, and a pattern for the file and headings of the passages that answer it. The ranking's
 * constants were chosen on the first set. Never tune on the second.
 */
const SETS = JSON.parse(readFileSync(join(import.meta.dirname, "questions.json"), "utf8"));

const QUESTIONS = Object.values(SETS).flat();

/** @type {() => Record<string, Buffer>} */
function realDocuments() {
  const inside = (folder) =>
    readdirSync(join(MODULES, folder), { recursive: true }).map((path) => join(folder, path));
  const paths = [...inside("pino/docs"), ...inside("undici/docs/docs"), "postgres/README.md"].filter((path) =>
    path.endsWith(".md"),
  );
  return Object.fromEntries(paths.map((path) => [`docs/${path}`, readFileSync(join(MODULES, path))]));
}

/** @type {(client: import("../dist/src/index.js").Client, config: object, files?: object) => Promise<number>} the chunks */
async function deployStore(client, config, files = {}) {
  await client.deploy({
    "swarmlord.jsonc": JSON.stringify({ name: "reader", stores: { docs: config } }),
    ...files,
  });
  const [{ error, chunks }] = await client.stores.wait("reader");
  if (error) throw new Error(error);
  return chunks;
}

/**
 * Passages of 120 words, each four runs from random places in the real documents. Their words are as common as in
 * the real ones, which makes them far commoner than in a real store of this size.
 * @type {(url: string) => Promise<void>}
 */
async function fillTable(url) {
  const words = Object.values(realDocuments())
    .join(" ")
    .match(/[A-Za-z]+/g);
  let seed = 1;
  const run = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return words.slice(seed % words.length, (seed % words.length) + 30).join(" ");
  };
  const sql = postgres(url, { max: 1 });
  await sql`create table passages (id serial, body text)`;
  for (let done = 0; done < CHUNKS; done += 5000)
    await sql`insert into passages (body) select unnest(${Array.from({ length: 5000 }, () => [run(), run(), run(), run()].join(" "))}::text[])`;
  await sql.end();
}

/** @type {Record<string, (bench: import("./measurements.js").Bench) => Promise<void>>} */
export const searchMeasurements = {
  recall: ({ using }) =>
    using("gateway", {}, async ({ client }) => {
      const chunks = await deployStore(client, { source: "directory", path: "docs" }, realDocuments());
      for (const [name, questions] of Object.entries(SETS)) {
        let hits = 0;
        for (const [query, label] of questions) {
          const { results } = await client.stores.search("reader", { query, limit: 5 });
          if (results.some(({ source, place }) => new RegExp(label).test(`${source} ${place}`))) hits++;
          else console.log(`    missed: ${query}`);
        }
        console.log(
          `  ${name}: recall at 5 ${(hits / questions.length).toFixed(2)} (${hits} of ${questions.length}, over ${chunks} chunks)`,
        );
      }
    }),

  async search({ using, newDatabase }) {
    const PASSAGES_URL = await newDatabase();
    await fillTable(PASSAGES_URL);
    await using("gateway", { PASSAGES_URL }, async ({ client }) => {
      const store = { source: "sql", url: "{{secrets.PASSAGES_URL}}", query: "select * from passages" };
      let chunks = 0;
      const indexMs = await timed(async () => (chunks = await deployStore(client, store)));
      const againMs = await timed(() =>
        client.stores.index("reader").then(() => client.stores.wait("reader")),
      );
      const times = [];
      for (const [query] of [...QUESTIONS, ...QUESTIONS])
        times.push(await timed(() => client.stores.search("reader", { query })));
      report(`${chunks} chunks`, [
        {
          "p50 ms": percentile(times, 0.5),
          "p95 ms": percentile(times, 0.95),
          "index s": indexMs / 1000,
          "unchanged s": againMs / 1000,
        },
      ]);
    });
  },
};
