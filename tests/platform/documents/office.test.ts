import { expect, test } from "vitest";
import { docxWith, linksOf, paragraph, xlsxWith, zipOf } from "../../support/documents.js";
import { pdfOf } from "../../support/stores.js";
import { read, sample, textOf } from "./reading.js";

test.each(["doc.docx", "doc-other-filter.docx", "doc.odt"])(
  "%s from LibreOffice keeps its cells",
  async (name) => {
    const text = await textOf(sample(name), { name: "wrong.pdf", mediaType: "application/pdf" });
    expect(text).toMatch(/^# Отчёт Report\n\nHello world, link/);
    expect(text).toContain(
      [
        "| Name | Qty | Note |",
        "| North | 12 | A very long cell that goes well beyond sixty characters so that it used to wrap |",
        "|  | 34 | p1 <br> p2 |",
        '| "Wide <br> | a | b |" |  |  |',
      ].join("\n"),
    );
  },
);

test("a Word document has its links and the numbers of its lists", async () => {
  expect(await textOf(sample("doc.docx"))).toContain(
    "link [https://example.com/a].\n\n1. One\n\na. Sub\n\n2. Two\n\n- Bullet",
  );
});

test("a Word document is read as it now stands, with its notes, comments and page header", async () => {
  const box = `<w:txbxContent>${paragraph("Boxed")}</w:txbxContent>`;
  const body = `<w:p><w:del><w:r><w:delText>Never </w:delText></w:r></w:del><w:ins><w:r><w:t>Pay R&amp;D</w:t></w:r></w:ins>
    <w:r><w:instrText>PAGE</w:instrText><w:footnoteReference w:id="2"/></w:r></w:p>
    <w:p><mc:AlternateContent><mc:Choice>${box}</mc:Choice><mc:Fallback>${box}</mc:Fallback></mc:AlternateContent></w:p>`;
  const file = await docxWith(body, {
    "word/_rels/document.xml.rels": linksOf(
      ["footnotes", "f.xml"],
      ["comments", "c.xml"],
      ["header", "h.xml"],
    ),
    "word/f.xml": `<w:footnote w:id="2">${paragraph("Monthly.")}</w:footnote>`,
    "word/c.xml": `<w:comment w:id="0" w:author="Legal">${paragraph("Agreed.")}</w:comment>`,
    "word/h.xml": paragraph("Draft"),
  });
  expect((await textOf(file)).split("\n\n")).toEqual([
    "Pay R&D[footnote 2]",
    "Boxed",
    "[Footnotes]\n[footnote 2] Monthly.",
    "[Comments]\n[comment 0] Legal: Agreed.",
    "[Page header]\nDraft",
  ]);
});

test.each(["book.xlsx", "book.ods"])(
  "%s from LibreOffice has its sheets, dates and results",
  async (name) => {
    expect((await textOf(sample(name))).split("\n").slice(0, 7)).toEqual([
      "[sheet Цены]",
      "| Price list, 2026 |",
      "| товар | цена | when | sum |",
      '| Чайник; "большой" | 12.5 | 2026-03-04 | 25 |',
      "| Стол |  | 10:30:00 | 12.5% |",
      "",
      "[sheet Two]",
    ]);
  },
);

test("a workbook's cells mean what its formats say", async () => {
  const formats = ["00000", "[h]:mm", "#,##0.00 [$€-407]", "0.0 &quot;days&quot;", "[$-409]d-mmm-yy h:mm"];
  const styles = `<styleSheet><numFmts>${formats.map((code, at) => `<numFmt numFmtId="${170 + at}" formatCode="${code}"/>`).join("")}</numFmts>
    <cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
    <cellXfs>${[0, 14, 170, 171, 172, 173, 174].map((id) => `<xf numFmtId="${id}"/>`).join("")}</cellXfs></styleSheet>`;
  const values = [0.1 + 0.2, 1, 501, 1.5, 1234.5, 3, 1.25];
  const rows = `<row>${values.map((value, style) => `<c s="${style}"><v>${value}</v></c>`).join("")}</row>
    <row><c r="B9" t="inlineStr"><is><t>a_x000A_b</t></is></c><c r="D9" t="b"><v>1</v></c><c t="e"><v>#N/A</v></c><c><f>A1*2</f></c></row>`;
  const { text, notes } = await read(
    await xlsxWith(rows, { workbook: '<workbookPr date1904="1"/>', parts: { "xl/styles.xml": styles } }),
  );
  expect(text.split("\n").slice(1)).toEqual([
    "| 0.3 | 1904-01-02 | 00501 | 36:00:00 | 1234.5 € | 3 | 1904-01-02 06:00:00 |",
    "|  | a <br> b |  | TRUE | #N/A | =A1*2 |",
  ]);
  expect(notes).toEqual([expect.stringContaining("no saved result")]);
});

test.each(["deck.pptx", "deck.odp"])("%s from LibreOffice has its notes and tables", async (name) => {
  expect(await textOf(sample(name))).toBe(
    "[slide 1]\nFirst slide\n\nSpeaker's notes: Say hello\n\n[slide 2]\n| 12 | 34 |",
  );
});

test("slides come in the order in which they are shown", async () => {
  const file = await zipOf({
    "ppt/presentation.xml": '<p:sldId id="256" r:id="r2"/><p:sldId r:id="r1" id="257"/>',
    "ppt/_rels/presentation.xml.rels": linksOf(
      ["slide", "slides/slide1.xml"],
      ["slide", "slides/slide2.xml"],
    ),
    "ppt/slides/slide1.xml": '<p:sld show="0"><a:p><a:t>Moved back</a:t></a:p></p:sld>',
    "ppt/slides/slide2.xml": "<p:sld><a:p><a:t>Opening</a:t></a:p></p:sld>",
  });
  expect(await textOf(file)).toBe("[slide 1]\nOpening\n\n[slide 2 (hidden)]\nMoved back");
});

test("a PDF is read by page, and its scanned pages are named", async () => {
  expect(await read(await pdfOf("One", "", "Three"))).toMatchObject({
    mediaType: "application/pdf",
    text: "[page 1]\nOne\n\n[page 3]\nThree",
    notes: ["There is no text on page 2, which may be scanned."],
  });
  expect((await read(await pdfOf(""))).notes).toEqual([expect.stringContaining("probably scanned")]);
});

test("what cannot be read is named for what it is", async () => {
  const docx = sample("doc.docx");
  const flipped = Buffer.from(docx);
  flipped[docx.indexOf("word/document.xml") + 200] ^= 0xff;
  const locked = Buffer.concat([
    sample("book.xls").subarray(0, 512),
    Buffer.from("EncryptedPackage", "utf16le"),
  ]);
  const lockedOdt = await zipOf({
    mimetype: "application/vnd.oasis.opendocument.text",
    "META-INF/manifest.xml": "<manifest:encryption-data/>",
  });
  for (const [bytes, problem, name] of [
    [docx.subarray(0, -100), /not a readable Word document .* damaged/],
    [flipped, /not a readable Word document/],
    [sample("book.xlsx").subarray(0, 40), /not a readable Excel workbook/, "a.xlsx"],
    [Buffer.alloc(500, "\0\x01\xfe\x02"), /not a readable PowerPoint file/, "a.pptx"],
    [Buffer.alloc(500, "\0\x01\xfe\x02"), /not a text file, nor/],
    [sample("book.xls"), /old Excel workbook \(.xls\).* Save it as .xlsx/],
    [locked, /encrypted/],
    [lockedOdt, /encrypted/],
    ["{\\rtf1 Hello}", /Rich Text.* Save it as .docx/],
    ["%PDF-1.4 nonsense", /not a readable PDF/],
    [await zipOf({ "a.txt": "a" }), /a ZIP archive/, "a.docx"],
  ])
    expect((await read(bytes, name && { name })).problem).toMatch(problem);
  expect(await read("Access denied", { name: "a.docx" })).toMatchObject({
    mediaType: "text/plain",
    text: "Access denied",
    notes: [expect.stringContaining("not a readable Word document")],
  });
});
