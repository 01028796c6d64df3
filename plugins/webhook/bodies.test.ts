import { createHmac } from "node:crypto";
import { mkdtempSync } from "node:fs";
import { request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { readFixture, writeFixture } from "../../src/fixtures/files.js";
import { startTestGateway, type TestGateway } from "../../src/testing/index.js";
import { Replayer } from "../../src/testing/replay.js";
import { botOn, dump, lastEvent } from "../../tests/support/gateway.js";

const SECRET = "kq7Zp2mXv9Lw4Rt8Yb3N";
const JSON_TYPE = "application/json";
const FORM = "application/x-www-form-urlencoded";
const MULTIPART = 'multipart/form-data; boundary="b 1"';
const DOCUMENT = '{"name":"Zoë €"}';
const BINARY = Buffer.from([0, 159, 146, 150, 255, 0, 0, 0, 0, 1]);
const latin1 = (text) => Buffer.from(text, "latin1");
const utf16 = (text) => Buffer.from(text, "utf16le");
const part = (name, content, more = "") =>
  `--b 1\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n${content}\r\n`;
const multipart = (...parts) => latin1(`a preamble\r\n${parts.join("")}--b 1--`);
const config = {
  name: "bot",
  trigger: { provider: "webhook", secret: "{{secrets.HOOK}}" },
  promptTemplate: "{{body | json}}",
};

let gateway: TestGateway;
beforeAll(async () => {
  gateway = await startTestGateway({
    env: { HOOK: SECRET },
    config: { limits: { webhookBodyBytes: 200_000 } },
  });
  await gateway.deploy(config);
  gateway.model.otherwise = "ok";
});
afterAll(() => gateway.stop());

const signature = (bytes) => ({
  "x-webhook-signature": createHmac("sha256", SECRET).update(bytes).digest("hex"),
});
const post = (type, body, coding?, signed = body, headers = {}) =>
  fetch(gateway.webhookUrl, {
    method: "POST",
    body: Buffer.from(body),
    headers: {
      ...(type && { "content-type": type }),
      ...(coding && { "content-encoding": coding }),
      ...signature(signed),
      ...headers,
    },
  });
const prompt = () => gateway.model.calls.at(-1).prompt;

const READ = [
  ["gzip", JSON_TYPE, gzipSync(DOCUMENT), DOCUMENT, "gzip"],
  ["deflate", JSON_TYPE, deflateSync(DOCUMENT), DOCUMENT, "Deflate"],
  ["deflate without its header", JSON_TYPE, deflateRawSync(DOCUMENT), DOCUMENT, "deflate"],
  ["two codings", JSON_TYPE, brotliCompressSync(gzipSync(DOCUMENT)), DOCUMENT, "gzip, identity, br"],
  ["Windows-1252", `${JSON_TYPE}; charset=ISO-8859-1`, latin1('{"name":"Zoë \x80"}'), DOCUMENT],
  ["UTF-8 that is called Latin-1", `${JSON_TYPE};charset="iso-8859-1"`, DOCUMENT, DOCUMENT],
  ["UTF-8 that is called another old charset", `${JSON_TYPE}; charset=ISO-8859-15`, DOCUMENT, DOCUMENT],
  ["that charset itself", `${JSON_TYPE}; charset=ISO-8859-15`, latin1('{"name":"Zoë \xa4"}'), DOCUMENT],
  ["UTF-8 under MySQL's name", `${JSON_TYPE}; charset=utf8mb4`, DOCUMENT, DOCUMENT],
  ["JSON that is called UTF-16", `${JSON_TYPE}; charset=unicode`, DOCUMENT, DOCUMENT],
  ["text that is called UTF-16", "text/plain; charset=utf-16", "full ".repeat(8), `"${"full ".repeat(8)}"`],
  ["UTF-16 that could pass for ASCII", "text/plain; charset=utf-16be", "N-e\x59", '"中教"'],
  ["a charset given as a coding", JSON_TYPE, DOCUMENT, DOCUMENT, "ISO-8859-1"],
  ["a type given as a coding", JSON_TYPE, DOCUMENT, DOCUMENT, JSON_TYPE],
  ["Shift JIS", "text/plain; charset=Shift_JIS", Buffer.from("93fa967b", "hex"), '"日本"'],
  ["UTF-8 with a mark", "text/plain", `\ufeff${DOCUMENT}`, DOCUMENT],
  ["UTF-16 with a mark", JSON_TYPE, utf16(`\ufeff${DOCUMENT}`), DOCUMENT],
  ["UTF-16, big end first", `${JSON_TYPE}; charset=utf-16`, utf16(DOCUMENT).swap16(), DOCUMENT],
  ["UTF-16 that nothing names", JSON_TYPE, utf16(DOCUMENT), DOCUMENT],
  ["a +json type", "application/vnd.api+json", DOCUMENT, DOCUMENT],
  ["JSON without a type", undefined, DOCUMENT, DOCUMENT],
  ["a list that curl calls a form", FORM, '["a+b"]', '["a+b"]'],
  ["a scalar", JSON_TYPE, "12345678901234567890", "12345678901234567890"],
  ["null", JSON_TYPE, "null", "null"],
  ["nothing", JSON_TYPE, "", "{}", "gzip"],
  ["lines of JSON", "application/x-ndjson", '{"a":1}\r\n\n{"a":2}\n', '[{"a":1},{"a":2}]'],
  [
    "XML in its own encoding",
    "text/xml",
    latin1("<?xml version='1.0' encoding='latin1'?><a>ë</a>"),
    `"<?xml version='1.0' encoding='latin1'?><a>ë</a>"`,
  ],
  ["XML that curl calls a form", FORM, "<a b='1+1'/>", `"<a b='1+1'/>"`],
  ["a form", FORM, "a=1&a=%C3%AB&b%5Bc%5D=ë", '{"a":["1","ë"],"b[c]":"ë"}'],
  ["a form in Latin-1", `${FORM}; charset=ISO-8859-1`, "name=Zo%EB+%80", DOCUMENT],
  ["PayPal's form", FORM, "name=Garc%EDa&charset=windows-1252", '{"name":"García","charset":"windows-1252"}'],
  ["a form about charsets", FORM, "name=%C3%AB&charset=koi8-r", '{"name":"ë","charset":"koi8-r"}'],
  ["a form that begins with a bracket", FORM, "[0][a]=1&b=2", '{"[0][a]":"1","b":"2"}'],
  ["an empty part", MULTIPART, multipart(part("a", "").slice(0, -2)), '{"a":""}'],
  [
    "multipart fields",
    MULTIPART,
    multipart(
      part("a", "1\r\n--b 12"),
      part("a", "ë", "\r\nContent-Type: text/plain; charset=latin1"),
      part("j", '{"id":9007199254740993}', `\r\nContent-Type: ${JSON_TYPE}`),
      part("none", "", '; filename=""'),
    ),
    '{"a":["1\\r\\n--b 12","ë"],"j":{"id":9007199254740993}}',
  ],
];

describe("a body is read", () => {
  test.each(READ)("%s", async (_, type, body, seen, coding = undefined) => {
    expect((await post(type, body, coding)).status).toBe(200);
    expect(prompt()).toBe(seen);
  });

  test("in chunks, with a transfer coding", async () => {
    const bytes = gzipSync(DOCUMENT);
    const headers = { "transfer-encoding": "gzip, chunked", ...signature(bytes) };
    const { statusCode } = await new Promise((resolve, reject) => {
      const sending = request(gateway.webhookUrl, { method: "POST", headers }, (answer) =>
        resolve(answer.resume()),
      );
      sending.on("error", reject).write(bytes.subarray(0, 5));
      sending.end(bytes.subarray(5));
    });
    expect([statusCode, prompt()]).toEqual([200, DOCUMENT]);
  });

  test("when its signature covers the inflated bytes, and not when it covers neither", async () => {
    expect((await post(JSON_TYPE, gzipSync(DOCUMENT), "gzip", DOCUMENT)).status).toBe(200);
    expect((await post(JSON_TYPE, gzipSync(DOCUMENT), "gzip", "other")).status).toBe(401);
  });

  test("with its files, which a second run has too", async () => {
    const form = new FormData();
    form.set("note", "Zoë");
    form.set("log", new File([`disk full, key ${SECRET}`], "été.txt", { type: "text/plain" }));
    form.set("dump", new File([BINARY], "core.bin"));
    const written = new Response(form);
    await post(written.headers.get("content-type"), Buffer.from(await written.arrayBuffer()));
    const first = prompt();
    expect(first).toContain(
      '{"note":"Zoë","log":{"name":"été.txt","type":"text/plain"},"dump":{"name":"core.bin"',
    );
    expect(first).toMatch(
      /Attached file été.txt[\s\S]*disk full, key \[secret HOOK\][\s\S]*Attached file core.bin/,
    );
    const { id } = await lastEvent(gateway);
    expect((await gateway.client.events.get(id)).body).toMatch(/Zoë[\s\S]*disk full[\s\S]*was not recorded/);
    await gateway.client.runs.wait((await gateway.client.events.runAgain(id)).id);
    expect(prompt()).toBe(first);
  });
});

test.each([
  [415, '"zstd" is not understood', JSON_TYPE, DOCUMENT, "zstd"],
  [415, "more than 3 codings", JSON_TYPE, DOCUMENT, "gzip,gzip,gzip,gzip"],
  [400, "not the gzip", JSON_TYPE, gzipSync(DOCUMENT).subarray(0, 15), "gzip"],
  [413, "inflated request is larger", JSON_TYPE, gzipSync(" ".repeat(5_000_000)), "gzip"],
  [415, "Content-Encoding: gzip", JSON_TYPE, gzipSync(DOCUMENT)],
  [415, "not valid UTF-8", JSON_TYPE, latin1('{"name":"Zoë"}')],
  [415, "The form is not valid UTF-8", FORM, "name=Zo%EB"],
  [415, '"utf-7"', "text/plain; charset=utf-7", "Zo+AOs-"],
  [415, '"utf-32"', "text/plain", Buffer.from("fffe000041000000", "hex")],
  [415, "image/png", "image/png", BINARY],
  [415, "binary", "application/octet-stream", "\x08\x01\x12\x02hi"],
  [415, "multipart/mixed", "multipart/mixed; boundary=b", "--b\r\n\r\nhi\r\n--b--"],
  [400, "each line must be", "application/x-ndjson", '{"a":1}\n{"a"'],
  [400, "no boundary", "multipart/form-data", multipart(part("a", "1"))],
  [400, "ends before its closing", MULTIPART, part("a", "1")],
  [415, 'The field "a" is not valid', MULTIPART, multipart(part("a", "ë"))],
  [400, "not the base64", MULTIPART, multipart(part("a", "YQ!", "\r\nContent-Transfer-Encoding: base64"))],
  [413, "limit of 20 files", MULTIPART, multipart(part("a", "1", '; filename="a"').repeat(21))],
])("a body is refused with %i and a receipt: %s", async (status, cause, type, body, coding = undefined) => {
  const calls = gateway.model.calls.length;
  const response = await post(type, body, coding);
  expect([response.status, (await response.json()).error]).toEqual([status, expect.stringContaining(cause)]);
  expect(await lastEvent(gateway)).toMatchObject({
    status: "ignored",
    reason: expect.stringContaining(cause),
  });
  expect(gateway.model.calls).toHaveLength(calls);
});

test("a secret is stored in no encoding, whether the body was read or refused", async () => {
  const text = `{"key":"${SECRET}"}`;
  await post(JSON_TYPE, gzipSync(utf16(text)), "gzip");
  expect(prompt()).toBe('{"key":"[secret HOOK]"}');
  await post(`${JSON_TYPE}; charset=unheard-of`, utf16(text));
  expect((await dump(gateway)).replaceAll("\\u0000", "")).not.toContain(SECRET);
});

test("a retry of a form is one event, though its boundary is new", async () => {
  const statuses = [];
  for (const boundary of ["one", "two"]) {
    const body = `${part("a", "1")}--b 1--`.replaceAll("b 1", boundary);
    await post(`multipart/form-data; boundary=${boundary}`, body, undefined, body, { "x-webhook-id": "7" });
    statuses.push((await lastEvent(gateway)).status);
  }
  expect(statuses).toEqual(["accepted", "duplicate"]);
});

test("what was stored of each replays as a fixture", async () => {
  const replayer = await Replayer.start();
  onTestFinished(() => replayer.stop());
  await replayer.use({ "swarmlord.jsonc": Buffer.from(JSON.stringify(config)) });
  const path = join(mkdtempSync(join(tmpdir(), "fixture-")), "saved.json");
  const withFile = ["a file", MULTIPART, multipart(part("f", "hello", '; filename="a.txt"')), "hello"];
  for (const [name, type, body, seen, coding] of [...READ, withFile]) {
    await post(type, body, coding);
    writeFixture(path, (await gateway.client.events.fixture((await lastEvent(gateway)).id)).fixture);
    const { actual, faults, differences } = await replayer.replay(readFixture(path));
    expect([name, actual.prompt, faults, differences]).toEqual([name, expect.stringContaining(seen), [], []]);
  }
});

test("extractFields finds a form's field by its brackets", async () => {
  const extractFields = [
    { path: "body.data.email", as: "email" },
    { path: "tags", as: "tags" },
  ];
  const promptTemplate = '{{fields.email}} {{body["data[email]"]}} {{fields.tags}}';
  const { take, model } = await botOn("webhook", { trigger: { extractFields }, promptTemplate });
  await take({ headers: { "content-type": FORM }, body: "data[email]=a&tags[]=1&tags[]=2" });
  expect(model.calls[0].prompt).toBe('a a ["1","2"]');
});
