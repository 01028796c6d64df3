import { degrees, PDFDocument, PDFName } from "pdf-lib";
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
    "| 0.3 | 1904-01-02 | 00501 | 36:00:00 | 1234.5 € | 3 days | 1904-01-02 06:00:00 |",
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

const run = (words, look = "") => `<w:r><w:rPr>${look}</w:rPr><w:t>${words}</w:t></w:r>`;
const mark = (type, data = "") => `<w:r><w:fldChar w:fldCharType="${type}">${data}</w:fldChar></w:r>`;

test.each([
  ['<w:r><w:sym w:font="Symbol" w:char="F06D"/><w:t>g</w:t></w:r>', "μg"],
  ['<w:r><w:sym w:font="Unheard of" w:char="F06D"/></w:r>', "[symbol]"],
  [`<m:f><m:num>${run(1)}</m:num><m:den>${run(2)}</m:den></m:f>`, "(1)/(2)"],
  [
    run(10) + run(1, '<w:vertAlign w:val="superscript"/>') + run(2, '<w:vertAlign w:val="superscript"/>'),
    "10^12",
  ],
  [run("1&amp;", "<w:strike/>") + run(2, "<w:strike/>") + run(80, '<w:strike w:val="0"/>'), "~~1&2~~80"],
  [
    mark("begin", '<w:checkBox><w:default w:val="0"/><w:checked/></w:checkBox>') +
      mark("end") +
      mark("begin", "<w:checkBox/>"),
    "☒☐",
  ],
  [
    mark(
      "begin",
      '<w:ddList><w:result w:val="1"/><w:listEntry w:val="A"/><w:listEntry w:val="B"/></w:ddList>',
    ),
    "B",
  ],
  [
    `${mark("begin")}<w:instrText>HYPERLINK "https://a.test"</w:instrText>${mark("separate")}${run("a")}${mark("end")}`,
    "a [https://a.test]",
  ],
])("in Word, %s reads as %s", async (runs, text) => {
  expect(await textOf(await docxWith(`<w:p>${runs}</w:p>`))).toBe(text);
});

test("bytes after a document's end do it no harm", async () => {
  expect(await textOf(Buffer.concat([await docxWith(paragraph("Hi")), Buffer.from("\r\n")]))).toBe("Hi");
});

test.each([
  ["mm:ss.0", 0.000724, "00:01:02.6"],
  ["mmm\\-yy", 46023, "2026-01-01"],
  ["&quot;R$&quot;\\ #,##0.00", 12.5, "12.5 R$"],
  ["#,##0.00\\ &quot;zł&quot;_);\\(0\\ &quot;zł&quot;\\)", -1, "-1 zł"],
  ["0.00 USD", 2, "2"],
  ["#,##0,&quot;K&quot;", 12000, "12000"],
  ["&quot;Yes&quot;;;&quot;No&quot;", 0, "No"],
])("the format %s shows %d as %s", async (code, value, text) => {
  const styles = `<numFmt numFmtId="170" formatCode="${code}"/><xf numFmtId="170"/>`;
  const file = await xlsxWith(`<row><c><v>${value}</v></c></row>`, { parts: { "xl/styles.xml": styles } });
  expect(await textOf(file)).toBe(`[sheet One]\n| ${text} |`);
});

/** One content in both of LibreOffice's forms: an archive, and a flat file. */
async function bothForms(kind, content) {
  const mimetype = `application/vnd.oasis.opendocument.${kind}`;
  const flat = `<?xml version="1.0"?>\n<office:document office:mimetype="${mimetype}">${content}</office:document>`;
  return [await zipOf({ mimetype, "content.xml": content }), flat];
}

test("an OpenDocument text has its fields, links, notes and marks, and no deleted words", async () => {
  const content = `<style:style style:name="Up"><style:text-properties style:text-position="super 58%"/></style:style>
    <style:master-page><style:header><text:p>Draft</text:p></style:header></style:master-page>
    <office:body><office:text><text:tracked-changes><text:changed-region text:id="c"><text:deletion/></text:changed-region></text:tracked-changes>
    <text:p>Pay 10<text:span text:style-name="Up">6</text:span><text:note><text:note-citation>1</text:note-citation><text:note-body><text:p>Net.</text:p></text:note-body></text:note>
    <text:change-start text:change-id="c"/>never <text:change-end text:change-id="c"/>by <text:date>1 May</text:date>,
    <text:a xlink:href="https://a.test">here</text:a></text:p></office:text></office:body>`;
  for (const file of await bothForms("text", content))
    expect((await textOf(file, {}, { style: "source" })).split("\n\n")).toEqual([
      "Pay 10^6[footnote 1] by 1 May, here [https://a.test]",
      "[Page header]\nDraft",
      "[Footnotes]\n[footnote 1] Net.",
    ]);
});

test("an OpenDocument sheet has its numbers in full, and a flat file that is cut short is damaged", async () => {
  const cell = (type, value, shown) =>
    `<table:table-cell office:value-type="${type}" office:value="${value}"><text:p>${shown}</text:p></table:table-cell>`;
  const cells = cell("percentage", 0.125, "13%") + cell("float", 1234, "1.234") + cell("float", 501, "00501");
  const files = await bothForms(
    "spreadsheet",
    `<table:table table:name="A"><table:table-row>${cells}</table:table-row></table:table>`,
  );
  for (const file of files) expect(await textOf(file)).toBe("[sheet A]\n| 12.5% | 1234 | 00501 |");
  expect((await read(files[1].slice(0, -30))).problem).toContain("damaged");
});

test("a PDF has its filled fields and raised figures, and its rows on a rotated page", async () => {
  const pdf = await PDFDocument.create();
  const [form, rotated] = [pdf.addPage(), pdf.addPage()];
  form.drawText("10", { x: 20, y: 700, size: 10 });
  form.drawText("6", { x: 31, y: 704, size: 6 });
  const field = pdf.getForm().createTextField("amount");
  field.setText("1250 EUR");
  field.addToPage(form);
  for (const [at, cell] of ["12", "34"].entries())
    rotated.drawText(cell, { x: 100, y: 50 + 150 * at, size: 10, rotate: degrees(90) });
  expect(await textOf(await pdf.save())).toBe("[page 1]\n10^6\n[field amount] 1250 EUR\n\n[page 2]\n12\t34");
});

test("a PDF says that text in a font which it lacks is left out", async () => {
  const pdf = await PDFDocument.create();
  const page = pdf.addPage();
  const font = { Type: "Font", BaseFont: "HeiseiMin-W3" };
  const DescendantFonts = [{ ...font, Subtype: "CIDFontType0", FontDescriptor: { FontName: font.BaseFont } }];
  const japanese = pdf.context.obj({ ...font, Subtype: "Type0", Encoding: "90ms-RKSJ-H", DescendantFonts });
  page.drawText("No. 42", { y: 700 });
  page.node.setFontDictionary(PDFName.of("J"), pdf.context.register(japanese));
  page.node.addContentStream(pdf.context.register(pdf.context.stream("BT /J 12 Tf <90bf> Tj ET")));
  expect(await read(await pdf.save())).toMatchObject({
    text: "[page 1]\nNo. 42",
    notes: [expect.stringContaining("East Asian font")],
  });
});
