import { readFileSync } from "node:fs";
import { PGlite } from "@electric-sql/pglite";
import { vector } from "@electric-sql/pglite-pgvector";
import { expect, onTestFinished, test } from "vitest";
import { hasPgvector, indexVectors, nearestByPgvector } from "../../../src/platform/search/pgvector.js";
import { calling, database, slackBot, texts, toolUser } from "../../support/gateway.js";
import { embedder, found, handbook, LEAVE, pdfOf, sources } from "../../support/stores.js";

test("a Slack question is answered from a PDF, with its source", async () => {
  const { gateway, model } = await slackBot();
  const files = {
    "docs/policy.pdf": await pdfOf("Welcome to the company.", "Refunds are paid within 14 days."),
    "docs/leave.md": LEAVE,
  };
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, stores: handbook }, files);
  model.script(
    calling("search", { query: "How long does it usually take until a customer gets a refund?" }),
    calling("bash", { command: "find ." }),
    ({ messages }) => {
      const [{ text, source, place }] = JSON.parse(messages.at(-3).content).results;
      return `${text} (${source}, ${place})`;
    },
  );
  expect(texts(await gateway.say("how long do refunds take?"))).toEqual([
    "Refunds are paid within 14 days. (docs/policy.pdf, page 2)",
  ]);
  expect(model.calls[2].last).not.toContain("policy.pdf");
});

test("rare words count for more, and limits follow their precedence", async () => {
  const files = Object.fromEntries(
    Array.from({ length: 60 }, (_, n) => [
      `docs/${n}.md`,
      `The office policy, office rule ${n}, policy office.`,
    ]),
  );
  const { use, gateway, model, ask } = await toolUser(
    { stores: handbook },
    { ...files, "docs/rare.md": "A long note about many things, and also about giraffes." },
  );
  expect((await sources(gateway, "what is the office policy on a giraffe"))[0]).toBe("docs/rare.md");
  const count = async (limit?) => JSON.parse(await use("search", { query: "office", limit })).results.length;
  expect([await count(), await count(0), await count(3), await count(99)]).toEqual([10, 10, 3, 50]);

  const prompt = { includeContext: true, includeContextLimit: 2, includeContextMaxLength: 10 };
  await gateway.deploy(
    { name: "bot", stores: handbook, search: { topK: 4 }, tools: { search: { maxLimit: 7 } }, prompt },
    files,
  );
  expect([await count(), await count(99)]).toEqual([4, 7]);
  await ask("office", "two");
  expect(
    model.calls.at(-1).prompt.match(/\[Data source: handbook, docs\/\d+\.md\]\nThe office\.\.\./g),
  ).toHaveLength(2);
});

test("an agent searches only the stores that it is given, and never another deployment's", async () => {
  const stores = { ...handbook, payroll: { source: "directory", path: "pay" } };
  const files = { "docs/leave.md": LEAVE, "pay/a.md": "Holiday bonuses are secret." };
  const { gateway, model, use, ask } = await toolUser({ stores, documentStores: ["handbook"] }, files);
  await gateway.deploy({ name: "other", stores: handbook }, { "docs/theirs.md": "Their holiday." });
  for (const asked of [undefined, ["payroll"], ["handbook", "../other/handbook"]])
    expect(await use("search", { query: "holiday", stores: asked })).not.toMatch(/secret|Their/);
  expect(model.calls[0].system).not.toContain("payroll");
  for (const config of [{ stores, documentStores: [] }, { tools: { search: true } }]) {
    await gateway.deploy({ name: "bot", ...config }, files);
    await ask();
    expect(model.calls.at(-1).tools).not.toContain("search");
  }
  await gateway.settle();
  expect(await database(gateway)`select distinct store from swarmlord.chunks`).toEqual([
    { store: "other/handbook" },
  ]);
  await expect(
    gateway.deploy({ name: "bot", stores: { out: { source: "directory", path: "../.." } } }),
  ).rejects.toThrow("must be inside it");
});

test("vectors find what words do not, and only what has changed is embedded", async () => {
  let isDown = false;
  const { embedded, env } = await embedder(async () =>
    isDown ? Response.json({}, { status: 400 }) : undefined,
  );
  const config = { stores: handbook, embedder: "ollama/small" };
  const { gateway } = await toolUser(config, { "docs/leave.md": LEAVE, "docs/old.md": "Obsolete." }, { env });
  expect(await found(gateway, "I feel unwell")).toMatchObject([{ place: "Leave > Sick days" }]);
  const embeddedBy = async (change) => {
    embedded.length = 0;
    await change();
    await gateway.settle();
    return embedded.length;
  };
  const files = { "docs/leave.md": LEAVE, "docs/new.md": "Brand new." };
  expect(await embeddedBy(() => gateway.client.stores.index("bot"))).toBe(0);
  expect(await embeddedBy(() => gateway.deploy({ name: "bot", ...config }, files))).toBe(1);
  expect(await sources(gateway, "obsolete")).not.toContain("docs/old.md");
  expect(
    await embeddedBy(() => gateway.deploy({ name: "bot", ...config, embedder: "ollama/large" }, files)),
  ).toBe(3);

  isDown = true;
  expect(await gateway.client.stores.search("bot", { query: "manager" })).toMatchObject({
    results: [{ source: "docs/leave.md" }],
    notes: [expect.stringContaining("Embedding")],
  });
});

test("the pgvector SQL ranks by cosine, within one store and one embedder", async () => {
  const pg = await PGlite.create({ extensions: { vector } });
  onTestFinished(() => pg.close());
  await pg.exec(readFileSync("src/platform/db/migrations/0000_tables.sql", "utf8"));
  const db = { unsafe: async (statement, parameters) => (await pg.query(statement, parameters)).rows };
  for (const [store, model, embedding] of [
    ["a", "m", "{0,1}"],
    ["a", "m", "{0.8,0.6}"],
    ["b", "m", "{1,0}"],
    ["a", "old", "{1,0,0}"],
  ])
    await pg.query(
      "insert into swarmlord.chunks (store, embedder, embedding, document, title, place, words, terms, text) values ($1, $2, $3, '', '', '', 0, '', '')",
      [store, model, embedding],
    );
  expect(await hasPgvector(db)).toBe(false);
  await indexVectors(db);
  expect(await db.unsafe("select from pg_indexes where indexname like 'chunks_vector_%'", [])).toHaveLength(
    2,
  );
  await pg.exec("set enable_seqscan = off");
  for (const limit of [2, 5])
    expect(await nearestByPgvector(db, "a", "m", [1, 0], limit)).toEqual([
      { id: 2, score: expect.closeTo(0.8) },
      { id: 1, score: 0 },
    ]);
});
