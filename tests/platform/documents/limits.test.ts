import { expect, onTestFinished, test } from "vitest";
import { ProcessPool } from "../../../src/platform/processes/index.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";
import { docxWith, paragraph, xlsxWith, zipOf } from "../../support/documents.js";
import { read } from "./reading.js";

test("a small file that would make endless text is cut, and says so", async () => {
  const workbook = await xlsxWith('<row><c t="s"><v>0</v></c></row>'.repeat(5000), {
    parts: { "xl/sharedStrings.xml": `<si><t>${"a".repeat(30_000)}</t></si>` },
  });
  const sheet = await zipOf({
    mimetype: "application/vnd.oasis.opendocument.spreadsheet",
    "content.xml":
      '<table name="A"><table-row number-rows-repeated="999999999"><table-cell number-columns-repeated="999999999"><p>a</p></table-cell></table-row></table>',
  });
  for (const bytes of [workbook, sheet])
    expect(await read(bytes)).toMatchObject({
      cut: expect.anything(),
      notes: [expect.stringContaining("limit of 20000000 characters")],
    });
});

test("memory outside the heap counts towards a process's limit", async () => {
  const pool = new ProcessPool({ heapMegabytes: 512, totalMegabytes: 150 });
  onTestFinished(() => pool.close());
  // The job copies its bytes several times, and then has minutes of work left.
  const file = { name: "a", bytes: Buffer.alloc(120 * 2 ** 20, "<p>\r\n") };
  const job = { module: "platform/documents/reader/open", name: "open", args: [file, "prompt"] };
  await expect(pool.run(() => job, { ms: 100_000, party: "a", explain: (why) => why })).rejects.toThrow(
    "ran out of memory at its limit of 150 MB",
  );
});

test("a secret is scrubbed from a document's text, even where the cut divides it", async () => {
  const secret = "k9Xq2LmZ7vTr4WpB8sYd";
  const scrubber = new Scrubber();
  scrubber.learn("API_KEY", secret);
  for (const bytes of [
    await docxWith(paragraph(`key ${secret.slice(0, 9)}</w:t></w:r><w:r><w:t>${secret.slice(9)}`)),
    await xlsxWith(`<row><c t="str"><v>${secret}</v></c></row>`),
    Buffer.from(`\ufeffkey ${secret}`, "utf16le"),
  ])
    for (const characters of [22, 1000]) {
      const { text } = await read(bytes, {}, { scrubber, characters });
      expect(text).toContain("[secret API_KEY]");
      expect(text).not.toContain("k9Xq");
    }
});
