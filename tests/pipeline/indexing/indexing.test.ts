import { createHash } from "node:crypto";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import JSZip from "jszip";
import { expect, test } from "vitest";
import { digest } from "../../../src/platform/db/ids.js";
import { database, heldTurn, serving, start } from "../../support/gateway.js";
import { cliFor, folder, savedForms, servedGateways } from "../../support/processes.js";
import { embedder, found, handbook, pdfOf } from "../../support/stores.js";

function docxOf(heading: string, text: string) {
  const paragraph = (words, style = "") => `<w:p><w:pPr>${style}</w:pPr><w:r><w:t>${words}</w:t></w:r></w:p>`;
  const body = paragraph(heading, '<w:pStyle w:val="Heading1"/>') + paragraph(text);
  const xml = `<w:document xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"><w:body>${body}</w:body></w:document>`;
  return new JSZip().file("word/document.xml", xml).generateAsync({ type: "nodebuffer" });
}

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

test("what an earlier reader indexed is read again, and stays if it no longer can be", async () => {
  const gateway = await start();
  const prices = "sep=;\nproduct;price\nWidget;12,50";
  const config = JSON.stringify({ name: "bot", stores: handbook });
  await gateway.client.deploy({ "swarmlord.jsonc": config, "docs/a.csv": "old,row", "docs/b.rtf": "Herons" });
  await gateway.settle();
  const rtf = "{\\rtf1 Herons}";
  const sql = database(gateway);
  for (const [id, content] of [
    ["docs/a.csv", prices],
    ["docs/b.rtf", rtf],
  ]) {
    const first = digest("1", createHash("sha256").update(content).digest("hex"), "english", undefined);
    await sql`update swarmlord.documents set hash = ${first} where id = ${id}`;
  }
  await gateway.client.deploy({ "swarmlord.jsonc": config, "docs/a.csv": prices, "docs/b.rtf": rtf });
  await gateway.settle();
  expect(await found(gateway, "widget")).toMatchObject([{ text: "product: Widget; price: 12,50" }]);
  expect(await found(gateway, "herons")).toMatchObject([{ source: "docs/b.rtf" }]);
});
