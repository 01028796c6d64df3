import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { vector } from "@electric-sql/pglite-pgvector";
import JSZip from "jszip";
import { PDFDocument } from "pdf-lib";
import { expect, onTestFinished, test } from "vitest";
import { hasPgvector, indexVectors, nearestByPgvector } from "../../../src/platform/search/pgvector.js";
import {
  calling,
  database,
  heldTurn,
  serving,
  slackBot,
  start,
  texts,
  toolUser,
} from "../../support/gateway.js";
import { cliFor, folder, savedForms, servedGateways } from "../../support/processes.js";

const handbook = { handbook: { source: "directory", path: "./docs" } };
const LEAVE =
  "# Leave\n\n## Holidays\n\nEveryone gets 28 days a year.\n\n## Sick days\n\nTell your manager before nine.\n";
const found = async (gateway, query, more = {}) =>
  (await gateway.client.stores.search("bot", { query, ...more })).results;
const sources = async (...given) => (await found(...given)).map(({ source }) => source);

async function pdfOf(...pages: string[]) {
  const pdf = await PDFDocument.create();
  for (const text of pages) pdf.addPage().drawText(text, { x: 20, y: 700, size: 10 });
  return Buffer.from(await pdf.save({ useObjectStreams: false }));
}

function docxOf(heading: string, text: string) {
  const paragraph = (words, style = "") => `<w:p><w:pPr>${style}</w:pPr><w:r><w:t>${words}</w:t></w:r></w:p>`;
  const body = paragraph(heading, '<w:pStyle w:val="Heading1"/>') + paragraph(text);
  const xml = `<w:document xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"><w:body>${body}</w:body></w:document>`;
  return new JSZip().file("word/document.xml", xml).generateAsync({ type: "nodebuffer" });
}

/** A stand-in embedder that knows three topics. `hold` may delay or refuse a call. */
async function embedder(hold = async (_texts): Promise<Response | undefined> => undefined) {
  const embedded: string[] = [];
  const topics = [/holiday|vacation/i, /sick|unwell/i, /./];
  const url = await serving(async (request) => {
    const { input } = await request.json();
    const vectorOf = (text) =>
      topics.map((_, at) => Number(at === topics.findIndex((topic) => topic.test(text))));
    const refusal = await hold(input);
    if (refusal) return refusal;
    embedded.push(...input);
    return Response.json({ data: input.map((text) => ({ embedding: vectorOf(text) })) });
  });
  return { embedded, env: { OLLAMA_BASE_URL: url } };
}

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

test("every format is read, files as people save them index alike, and bad ones are named", async () => {
  const forms = Object.entries(savedForms("# Café\n\nA crêpe costs 5 €.\nTry one.\n"));
  const encrypted = (await pdfOf("secret"))
    .toString("latin1")
    .replace(
      "/Root",
      `/Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O <${"ab".repeat(32)}> /U <${"cd".repeat(32)}> >> /ID [<00> <00>] /Root`,
    );
  const dir = folder({
    "swarmlord.jsonc": {
      name: "bot",
      stores: {
        ...handbook,
        ...Object.fromEntries(forms.map((_, n) => [`form${n}`, { source: "directory", path: `forms/${n}` }])),
      },
    },
    ...Object.fromEntries(forms.map(([, bytes], n) => [`forms/${n}/menu.md`, bytes])),
    "docs/page.html":
      "<title>Office</title><script>hidden()</script><h2>Parking</h2><p>Bicycles go in the cellar.</p>",
    "docs/prices.csv": 'item;price\n"Walnut; large";12\n',
    "docs/code.ts": "export function parseInvoice() {}",
    "docs/word.docx": await docxOf("Travel", "Trains are preferred."),
    "docs/corrupt.pdf": "%PDF-1.4 nonsense",
    "docs/corrupt.docx": "nonsense",
    "docs/encrypted.pdf": Buffer.from(encrypted, "latin1"),
    "docs/scanned.pdf": await pdfOf(""),
    "docs/huge.txt": "word ".repeat(2_200_000),
    "docs/photo.png": Buffer.from([137, 80, 78, 71, 0, 0, 0, 0]),
  });
  symlinkSync(folder({ "outside.md": "Zebras are outside." }), join(dir, "docs/link"));
  const gateway = await start();
  await gateway.deploy(dir);

  for (const [query, passage] of [
    ["bicycle", { title: "Office", place: "Parking", text: "Bicycles go in the cellar." }],
    ["walnuts", { place: "rows 1-1", text: "item: Walnut; large; price: 12" }],
    ["invoice", { source: "docs/code.ts", place: "lines 1-1" }],
    ["train", { title: "Travel", text: "Trains are preferred." }],
  ])
    expect(await found(gateway, query)).toMatchObject([passage]);
  for (const [n] of forms.entries())
    expect(await found(gateway, "crepe", { stores: [`form${n}`] })).toMatchObject([
      { title: "Café", text: "A crêpe costs 5 €.\nTry one." },
    ]);
  expect(await found(gateway, "crepe")).toHaveLength(1);
  for (const query of ["zebras hidden", "'); drop table chunks; --", "a & !( b <-> \\ :* \0", "the"])
    expect(await gateway.client.stores.search("bot", { query })).toEqual({ results: [], notes: [] });

  const { stdout } = await cliFor(gateway)(["index"]);
  for (const reason of [
    /corrupt.pdf: .*not a readable PDF/,
    /corrupt.docx: .*not a readable/,
    /encrypted.pdf: It is encrypted/,
    /scanned.pdf: .*scanned/,
    /huge.txt: .*10 MB/,
    /photo.png: .*not a text file/,
  ])
    expect(stdout).toMatch(reason);
  expect((await cliFor(gateway)(["search", "bot", "where", "do", "bicycles", "go"])).stdout).toContain(
    "1. handbook, docs/page.html, Parking",
  );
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

test("indexing resumes after kill -9, and the old index answers meanwhile", async () => {
  const held = heldTurn();
  let calls = 0;
  const { embedded, env } = await embedder(async ([text]) =>
    text.includes("second") && ++calls === 5 ? held.turn() : undefined,
  );
  const { nodes, launch } = servedGateways();
  const config = JSON.stringify({ name: "bot", stores: handbook, embedder: "ollama/small" });
  const edition = (word) => ({
    "swarmlord.jsonc": config,
    ...Object.fromEntries(
      Array.from({ length: 210 }, (_, n) => [`docs/${1000 + n}.md`, `The ${word} text of item${n}.`]),
    ),
  });
  const gateway = await start({ env, launch });
  await gateway.client.deploy(edition("first"));
  await gateway.settle();
  await gateway.client.deploy(edition("second"));
  await held.reached;
  expect((await found(gateway, "item209")).map(({ text }) => text)).toContain("The first text of item209.");
  await nodes[0].stop("SIGKILL");
  await gateway.restart();
  await gateway.settle();
  expect(embedded.filter((text) => text.includes("second"))).toHaveLength(210);
  expect(await gateway.client.stores.list("bot")).toMatchObject([
    { status: "ready", documents: 210, chunks: 210 },
  ]);
});

test("a query is read-only, an API is paged, both refresh on their cron, and a failing source keeps its index", async () => {
  const gateway = await start();
  const sql = database(gateway);
  await sql.unsafe(
    "create table faq (id int, title text, answer text); insert into faq values (1, 'Wifi', 'The network is Heron.')",
  );
  await gateway.client.secrets.put("FAQ_URL", gateway.env.DATABASE_URL);
  let isDown = false;
  const url = await serving(({ url, headers }) => {
    if (isDown || headers.get("x-key") !== "k") return new Response("", { status: 500 });
    return Response.json(
      url.includes("page=2")
        ? { data: [{ id: 2, body: "Otters swim." }] }
        : { data: [{ id: 1, body: "Badgers dig." }], next: "?page=2" },
    );
  });
  const refresh = "0 * * * *";
  await gateway.setClock("2030-01-01T10:30:00Z");
  await gateway.deploy({
    name: "bot",
    stores: {
      faq: { source: "sql", url: "{{secrets.FAQ_URL}}", query: "select * from faq", refresh },
      sneaky: { source: "sql", url: "{{secrets.FAQ_URL}}", query: "delete from faq returning *" },
      twice: { source: "sql", url: "{{secrets.FAQ_URL}}", query: "commit; delete from faq returning *" },
      wiki: { source: "api", url, headers: { "x-key": "k" }, refresh },
    },
  });
  expect((await gateway.client.stores.list("bot")).map(({ status }) => status)).toEqual([
    "ready",
    "failed",
    "failed",
    "ready",
  ]);
  expect((await found(gateway, "wifi otters")).map(({ text }) => text).sort()).toEqual([
    "Otters swim.",
    "The network is Heron.",
  ]);

  await sql`update faq set answer = 'The network is Kestrel.'`;
  isDown = true;
  await gateway.setClock("2030-01-01T11:00:00Z");
  expect((await found(gateway, "wifi otters")).map(({ text }) => text).sort()).toEqual([
    "Otters swim.",
    "The network is Kestrel.",
  ]);
  await sql`drop table faq`;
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
