import { describe, expect, test } from "vitest";
import { extract } from "../../../src/platform/documents/passages.js";
import { encoded } from "../../support/documents.js";
import { read, textOf } from "./reading.js";

describe("encodings", () => {
  test.each([
    ["windows-1251", "Привет"],
    ["windows-1251", "ИВАНОВ;ПЕТР;100\nСИДОРОВ;ИВАН;200"],
    ["koi8-r", "товар;цена\nЧайник;12,50"],
    ["ibm866", "Привет, мир"],
    ["windows-1252", "Größe;Preis\nMüller;12,50"],
    ["windows-1252", "Perché è così"],
    ["windows-1252", "Item,Price (£)\nTea,£3"],
    ["windows-1252", "Tea,¥300"],
    ["windows-1252", "Hall,12 m²\nTank,3 m³"],
    ["windows-1252", "Add ½ cup and ¾ oz"],
    ["windows-1250", "Kot miał mleko"],
    ["windows-1250", "miasto;cena\nŁódź;12\nGdańsk;5"],
    ["iso-8859-2", "Příliš žluťoučký kůň"],
    ["windows-1253", "Καλημέρα κόσμε"],
    ["windows-1254", "İstanbul'da yağmur yağıyor"],
    ["windows-1255", "שלום עולם, מה שלומך"],
    ["shift_jis", "商品,価格\nりんご,120"],
    ["gb18030", "商品,价格\n苹果,12"],
    ["big5", "退款需要五個工作日"],
    ["euc-kr", "상품,가격\n사과,1200"],
  ])("%s is found in %j, and called a guess", async (encoding, text) => {
    expect(await read(encoded(text, encoding))).toMatchObject({
      text,
      notes: [expect.stringContaining(`read as ${encoding}. That is a guess`)],
    });
  });

  test("a declared encoding is no guess, but the bytes overrule a wrong one", async () => {
    const words = "Привет, мир";
    const old = (markup) => encoded(`${markup}<p>${words}`, "windows-1251");
    for (const [bytes, mediaType, guesses] of [
      [old('<meta charset="windows-1251">'), "text/html", 0],
      [old('<meta http-equiv="Content-Type" content="text/html; charset=cp1251">'), "", 0],
      [old(""), "text/html; charset=windows-1251", 0],
      [old("<meta charset=windows-1251>"), "text/html; charset=ISO-8859-1", 0],
      [old(""), "text/html; charset=ISO-8859-1", 1],
      [old('<meta charset="utf-8">'), "text/html", 1],
      [`<meta charset="windows-1251">${words}`, "text/html", 0],
      [Buffer.from(`\ufeff<p>${words}`, "utf16le"), "text/html; charset=koi8-r", 0],
      [Buffer.from(words, "utf16le").swap16(), "", 0],
    ]) {
      const { text, notes } = await read(bytes, { mediaType });
      expect([text, notes.length]).toEqual([words, guesses]);
    }
  });

  test("a short Polish page does not pass for the Latin-1 that it declares", async () => {
    const bytes = encoded("<meta charset=iso-8859-1>Łódź i Gdańsk są miastami", "windows-1250");
    expect(await textOf(bytes)).toBe("Łódź i Gdańsk są miastami");
  });

  test("one bad byte does not turn UTF-8 into another encoding", async () => {
    const { text, notes } = await read(Buffer.concat([Buffer.from("Привет"), Buffer.of(0xff)]));
    expect([text, notes]).toEqual(["Привет\ufffd", [expect.stringContaining("damaged")]]);
  });

  test("a stray zero byte leaves a text readable, and control characters alone are no text", async () => {
    expect(await textOf("product,price\nWid\0get,12")).toBe("product,price\nWidget,12");
    expect((await read("\x01\x02\x03\x04")).problem).toContain("not a text file");
  });

  test.each(["BMW sales", "MZ is a country code", "ID3 tags", "GIF or PNG?"])("%j is text", async (text) => {
    expect(await read(text)).toMatchObject({ mediaType: "text/plain", text });
  });
});

describe("HTML", () => {
  test.each([
    ["page.php", "text/plain", "<!DOCTYPE html><body><?php echo $total; ?></body>"],
    ["guide.md", "", "<html>\n\nline 1\nline 2"],
    ["snippet.txt", "", "<div><script>broken(</script></div>\nWhy does this fail?"],
    ["README", "text/plain", "<p align=center>Logo</p>\nUse List<string>."],
    ["README", "", "<p align=center>Logo</p>\n\n# Title\n\nUse List<string>."],
  ])("%s (%j) only opens with a tag, and is given as it is", async (name, mediaType, text) => {
    expect(await textOf(text, { name, mediaType })).toBe(text);
  });

  test.each(["page.txt", "photo.jpg", "file"])(
    "a whole page is read as one, though called %s",
    async (name) => {
      expect(await textOf("<html><p>a <b>b</b>", { name, mediaType: "text/plain" })).toBe("a b");
    },
  );

  test.each([
    ["<p><del>100</del>80, <s><b>7</b></s>5", "~~100~~80, ~~7~~5"],
    ["<p>10<sup>6</sup> on the 1<sup>st</sup>, 500<sup><a>2</a></sup>", "10^6 on the 1st, 500^2"],
    [
      "<div role=grid><div role=row><span role=gridcell>12</span><b role=cell>34</b></div></div>",
      "| 12 | 34 |",
    ],
    ["<div><tr><td>12</td><td>34</td></tr></div>", "12\n\n34"],
    ["<p><select><option>10<option>20</select>", "10\n\n20"],
  ])("the numbers of %s stay apart", async (html, text) => {
    expect(await textOf(html)).toBe(text);
  });

  test("a page that only its scripts would fill says so", async () => {
    const { text, notes } = await read("<title>App</title><div></div><script>fill()</script>");
    expect([text, notes]).toEqual(["App", [expect.stringContaining("scripts were not run")]]);
  });

  test("a page that is laid out in columns keeps its lines", async () => {
    const text = await textOf(`<table><tr><td>Menu<td>${"<p>A paragraph.".repeat(1000)}</table>`);
    expect(text).toMatch(/^Menu\nA paragraph\.\n\nA paragraph/);
  });
});

describe("HTML tables", () => {
  const long = "word ".repeat(40).trim();
  test.each([
    [`<tr><td>${long}</td><td>${long}</td></tr>`, `| ${long} | ${long} |`],
    ["<caption>Sales</caption><tr><th>Net<th>Tax<tr><td>12<td>34", "Sales\n| Net | Tax |\n| 12 | 34 |"],
    ["<tr><td><b>1<td><p>2<tr><td>3<th>4", "| 1 | 2 |\n| 3 | 4 |"],
    ["<tr><td rowspan=2>a<td colspan=2>b<td>c<tr><td>d<td>e<td>f", "| a | b |  | c |\n|  | d | e | f |"],
    ["<tr><td><img alt=Yes><td><b><input type=checkbox></b><td><input value=5>", "| Yes | ☐ | 5 |"],
    [
      '<tr><td rowspan="2">a</td><td title="x>y">b</td></tr><tr> <th class=n><p><b>c &amp;\n d</b></p></th> <td></td><td>e\ufdd0</td> </tr>',
      "| a | b |\n|  | c & d |  | e |",
    ],
    ["<tr><td>a<br>b<td>c|d<td><td>e", '| a <br> b | "c|d" |  | e |'],
    ["<tr><td>a<td><table><tr><td>b<td>c</table>", '| a | "| b | c |" |'],
    ["<tr><td><h1>Mail</h1><table><tr><td>b<td>c</table><tr><td>Bye", "# Mail\n\n| b | c |\nBye"],
  ])("%s", async (rows, text) => {
    expect(await textOf(`<table>${rows}</table>`)).toBe(text);
  });

  test("what is nested too deeply is said to be left out", async () => {
    expect((await read(`${"<div>".repeat(600)}deep`)).notes).toEqual([
      expect.stringContaining("deeper than 500"),
    ]);
  });
});

describe("CSV in a store", () => {
  const rows = async (content, name = "a.csv") =>
    (await extract(name, Buffer.from(content))).chunks.at(-1).text;

  test.each([
    "product;price\nWidget;12,50",
    "sep=;\r\nproduct;price\r\nWidget;12,50\r\n",
    '\ufeff"sep=|"\nproduct|price\nWidget|12,50',
    "Prices, spring, 2026\n\nproduct;price\nWidget;12,50",
    "Prices;\n;\nproduct;price\nWidget;12,50\n;\n",
    "Report;Sales\nCreated;2026-01-01\n\nproduct;price\nWidget;12,50",
    'Prices; net\nproduct,price\n"Widget","12,50"',
    Buffer.from("\ufeffproduct\tprice\r\nWidget\t12,50\r\n", "utf16le"),
  ])("%j has the right cells, whatever it is called", async (content) => {
    for (const name of ["a.csv", "export.txt", "export.xls"])
      expect(await rows(content, name)).toBe("product: Widget; price: 12,50");
  });

  test.each([
    ["price\n12,50\n13,00", "price: 12,50\nprice: 13,00"],
    ["a;1,5;2,5\nb;3,5;4,5", "| a | 1,5 | 2,5 |\n| b | 3,5 | 4,5 |"],
    ['size,name\n5,"pipe\n6,tube', 'size: 5; name: "pipe\nsize: 6; name: tube'],
    ["name,2025,2026\nTea,1,2", "name: Tea; 2025: 1; 2026: 2"],
    ["Sales;;Q1\nproduct;price;units\nTea;1;2", "product: Tea; price: 1; units: 2"],
    ["Prices, 2026\nFrom May, net\nproduct;price\nTea, green;1,5", "product: Tea, green; price: 1,5"],
    [
      "id,mail\nA,a@x.test,new\nB,b@x.test,old",
      "id: A; mail: a@x.test; 3: new\nid: B; mail: b@x.test; 3: old",
    ],
    ["Mon\t9-17\nTue\t9-17\nWed\tclosed", "| Mon | 9-17 |\n| Tue | 9-17 |\n| Wed | closed |"],
    ["name,city\nA,Rome\n\nB,Oslo\nC,Bonn", "name: A; city: Rome\nname: B; city: Oslo\nname: C; city: Bonn"],
    ["name, to\nA, a;b\nB, c;d", "name: A; to: a;b\nname: B; to: c;d"],
    ["name,price", "| name | price |"],
  ])("%j loses nothing", async (content, text) => {
    expect(await rows(content)).toBe(text);
  });

  test.each(["Well, yes.\nNo, never.\nOh, fine.", "a();\nb();\nc();"])("%j is no table", async (text) => {
    expect(await rows(text, "notes.txt")).toBe(text);
  });
});
