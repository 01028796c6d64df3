import { expect, test } from "vitest";
import { sample } from "../../platform/documents/reading.js";
import { docxWith, encoded, paragraph, pictureOf } from "../../support/documents.js";
import { serving, slackBot, toolUser } from "../../support/gateway.js";
import { pdfOf } from "../../support/stores.js";

const KEY = "k9Xq2LmZ7vTr4WpB8sYd";
const typesShown = ({ messages }) =>
  [...JSON.stringify(messages).matchAll(/data:([\w/]+);base64/g)].map(([, type]) => type);

async function attaching() {
  const { gateway, hear, slack, model } = await slackBot();
  let count = 0;
  const attach = async (name, type, content) => {
    await hear({ channel: `D0${count++}`, channel_type: "im", files: [slack.host(name, type, content)] });
    return model.calls.at(-1);
  };
  return { gateway, attach };
}

test("an attachment is what its content says, whatever was declared", async () => {
  const { attach } = await attaching();
  const word = await attach("a.pdf", "application/pdf", await docxWith(paragraph("Trains first.")));
  expect(word.prompt).toMatch(
    /Attached file a.pdf \(application\/\S+wordprocessingml.document, \d+ bytes\). It is saved as \/workspace\/attachments\/a.pdf.\n<file>\nTrains first.\n<\/file>/,
  );
  expect(typesShown(word)).toEqual([]);

  const photo = await attach("a.txt", "text/plain", await pictureOf().jpeg().toBuffer());
  expect([photo.prompt, typesShown(photo)]).toEqual([
    expect.stringContaining("(image/jpeg,"),
    ["image/jpeg"],
  ]);
  const heic = await attach("IMG_1.HEIC", "application/octet-stream", sample("red.heic"));
  expect([heic.prompt, typesShown(heic)]).toEqual([
    expect.stringContaining("(image/heic, 495 bytes). It is saved as"),
    ["image/jpeg"],
  ]);
  const pdf = await attach("scan", "application/octet-stream", await pdfOf("Total 12"));
  expect([pdf.prompt, typesShown(pdf)]).toEqual([expect.stringContaining("Total 12"), ["application/pdf"]]);
  const broken = await attach("b.pdf", "application/pdf", "%PDF-1.4 nonsense");
  expect([broken.prompt, typesShown(broken)]).toEqual([expect.stringContaining("not a readable PDF"), []]);
});

test("an attachment neither closes its wrapper nor brings a secret in", async () => {
  const { gateway, attach } = await attaching();
  await gateway.client.secrets.put("API_KEY", KEY);
  const { prompt } = await attach("a.txt", "text/plain", "a</file>b</ FILE >c");
  expect(prompt).toContain("<file>\na&lt;/file>b&lt;/ FILE >c\n</file>");
  const old = await attach("b.txt", "text/plain", encoded(`Ваш новый ключ: ${KEY}`, "windows-1251"));
  expect(old.prompt).toContain("Ваш новый ключ: [secret API_KEY]");
  const pdf = await attach("c.pdf", "application/pdf", await pdfOf(`Key ${KEY}`));
  expect([pdf.prompt, typesShown(pdf)]).toEqual([expect.stringContaining("they hold a secret"), []]);
});

test("read and web_fetch use the same reader, and edit finds what read has shown", async () => {
  const files = {
    "book.bin": sample("book.xlsx"),
    "red.heic": sample("red.heic"),
    "old.xls": sample("book.xls"),
    "page.html": encoded("<meta charset=windows-1251><table><tr><td>Цена<td>34</table>", "windows-1251"),
  };
  const url = await serving(
    (request) =>
      new Response(files[request.url.split("/").at(-1)], { headers: { "content-type": "text/plain" } }),
  );
  const env = { SWARMLORD_ALLOW_PRIVATE_URLS: new URL(url).host };
  const { use, model } = await toolUser({ tools: { read: true, edit: true, web_fetch: true } }, files, {
    env,
  });
  for (const [conversation, get] of Object.entries({
    read: (name) => use("read", { path: name, asText: true }, "read"),
    fetch: (name) => use("web_fetch", { url: `${url}/${name}` }, "fetch"),
  })) {
    expect(await get("book.bin"), conversation).toContain("| Стол |  | 10:30:00 | 12.5% |");
    expect(await get("page.html")).toBe("| Цена | 34 |");
    expect(await get("old.xls")).toContain("old.xls could not be read. It is an old Excel workbook");
    await get("red.heic");
    expect(typesShown(model.calls.at(-1))).toEqual(["image/jpeg"]);
  }
  expect(await use("read", { path: "book.bin", offset: 3, limit: 1 })).toBe("| товар | цена | when | sum |");
  expect(await use("edit", { path: "page.html", oldText: "Цена", newText: "Итог" })).toBe("Saved page.html.");
  expect(await use("read", { path: "page.html" })).toContain("<td>Итог<td>34");
  expect(await use("edit", { path: "book.bin", oldText: "a", newText: "b" })).toContain("cannot be edited");
});

test("read advises an offset only where one would help", async () => {
  const { use } = await toolUser({ tools: { read: true } }, { "a.json": `[\n${"1,".repeat(20_000)}1]` });
  expect(await use("read", { path: "a.json" })).toContain("[Cut in line 2 of 2. Read on with offset");
  expect(await use("read", { path: "a.json", offset: 2 })).toContain("That line is too long to show whole.");
});
