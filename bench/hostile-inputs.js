// Each input is prepared at a scale, and gives the function that sends it and says what came of it.

const MB = 1024 * 1024;
const JSON_TYPE = { "content-type": "application/json" };
const FORM_TYPE = { "content-type": "application/x-www-form-urlencoded" };

/** @type {(piece: string, bytes: number) => string} */
const fill = (piece, bytes) => piece.repeat(bytes / piece.length);
/** @type {(count: number, item: (index: number) => unknown) => unknown[]} */
const listOf = (count, item) => Array.from({ length: count }, (_, index) => item(index));
/** @type {(response: Response) => Promise<string>} */
const answerOf = async (response) => `${response.status} ${await response.text()}`;

const signed =
  (provider, bodyAt, headers = JSON_TYPE) =>
  async ({ gateway }, scale) => {
    await gateway.deploy({ name: "bot", trigger: { provider } });
    const request = { headers: { "x-github-event": "push", ...headers }, body: bodyAt(scale) };
    return async () => {
      const answer = await answerOf(await gateway.post(request));
      await gateway.settle();
      return answer;
    };
  };

const answer =
  (provider, textAt) =>
  async ({ gateway }, scale) => {
    await gateway.deploy({ name: "bot", trigger: { provider } });
    gateway.model.script(textAt(scale));
    return async () => `${(await gateway.say("hello")).length} sent`;
  };

const toolCall =
  (tool, callAt) =>
  async ({ gateway, host }, scale) => {
    const { file = "", ...input } = callAt(scale, host);
    await gateway.deploy({ name: "bot", tools: { [tool]: true }, permission: { [tool]: "allow" } }, { file });
    gateway.model.script({ calls: [{ tool, input }] });
    return async () => {
      await gateway.client.runs.wait((await gateway.client.runs.start("bot", "go")).id);
      return gateway.model.calls.at(-1).last;
    };
  };

const fromStranger =
  (path, documentAt) =>
  async ({ gateway }, scale) => {
    await gateway.deploy({
      name: "bot",
      visibility: "public",
      roar: { secret: "a-shared-secret-of-the-bench" },
    });
    const body = JSON.stringify(documentAt(scale));
    return async () =>
      answerOf(await fetch(gateway.url + path, { method: "POST", headers: JSON_TYPE, body }));
  };

const deploy =
  (filesAt) =>
  async ({ gateway }, scale) => {
    const files = filesAt(scale);
    return async () => {
      await gateway.client.deploy(files);
      await gateway.settle();
      return "deployed";
    };
  };

const push = (scale) =>
  JSON.stringify({
    ref: "refs/heads/main",
    repository: { id: 1, full_name: "acme/widgets" },
    commits: listOf(200 * scale, (commit) => ({
      id: String(commit).padStart(40, "0"),
      message: "Regenerate the clients",
      author: { name: "Sam", email: "sam@example.com" },
      modified: listOf(290, (file) => `packages/client-${commit}/src/model-${file}.ts`),
    })),
  });
const csv = (scale) => listOf(50_000 * scale, (row) => `${row},customer ${row},${row % 100}\n`).join("");
const a2aMessage = (parts) => ({
  jsonrpc: "2.0",
  id: 1,
  method: "message/send",
  params: { message: { messageId: crypto.randomUUID(), role: "user", parts } },
});

export const inputs = {
  "body: 2.4 MB of [[[": signed("github", (scale) => fill("[", 2.4 * MB * scale)),
  "body: 2.4 MB of {},": signed("github", (scale) => `{"a":[${fill("{},", 2.4 * MB * scale)}0]}`),
  "body: 2.4 MB of 0,": signed("github", (scale) => `{"a":[${fill("0,", 2.4 * MB * scale)}0]}`),
  "body: 9,900 keys": signed("github", (scale) => `{${listOf(9900 * scale, (key) => `"k${key}":0`)}}`),
  "body: 24,500 objects": signed(
    "github",
    (scale) => `{"a":[${fill('{"b":[0,0]},', 12 * 24_500 * scale)}0]}`,
  ),
  "body: a push of 2.4 MB": signed("github", push),
  "body: a form of 100,000 fields": signed("webhook", (scale) => fill("a=1&", 400_000 * scale), FORM_TYPE),
  "answer: 100,000 spaces": answer("slack", (scale) => `a${fill(" ", 100_000 * scale)}b`),
  "answer: 100,000 backticks": answer("slack", (scale) => `a\n${fill("`", 100_000 * scale)}\u2028b`),
  "answer: 100 KB of markup by SMS": answer("twilio", (scale) => fill("*a [b](http://c `", 100_000 * scale)),
  "answer: 5 MB of words": answer("slack", (scale) => fill("word ", 5 * MB * scale)),
  "web_fetch: 500 KB of <div>": toolCall("web_fetch", (scale, host) => ({
    url: host("text/html", fill("<div>", 500_000 * scale)),
  })),
  "web_fetch: 200 KB of paragraphs": toolCall("web_fetch", (scale, host) => ({
    url: host("text/html", fill("<p>Some <b>words</b>.</p>", 200_000 * scale)),
  })),
  "edit: 1 MB, 400 for 1": toolCall("edit", (scale) => ({
    file: fill("a", MB * scale),
    path: "file",
    oldText: "a",
    newText: fill("b", 400),
    replaceAll: true,
  })),
  "read: 4 MB of line ends": toolCall("read", (scale) => ({
    file: fill("\r\n", 4 * MB * scale),
    path: "file",
  })),
  "apply_patch: 100,000 equal lines": toolCall("apply_patch", (scale) => ({
    file: fill("a\n", 200_000 * scale),
    patch: `--- a/file\n+++ b/file\n@@ -1,1001 +1,1000 @@\n${fill(" a\n", 3000)}-b\n`,
  })),
  "bash: awk on 50,000 rows": toolCall("bash", (scale) => ({
    file: csv(scale),
    command: "awk -F, '{ sum += $3 } END { print sum }' file",
  })),
  "A2A: 3,500 parts": fromStranger("/agents/bot", (scale) =>
    a2aMessage(listOf(3500 * scale, () => ({ kind: "text", text: "a" }))),
  ),
  "ROAR: 4,900 numbers, badly signed": fromStranger("/roar/message", (scale) => ({
    id: "1",
    from: "did:roar:agent:stranger",
    intent: "delegate",
    payload: { task: "go", numbers: listOf(4900 * scale, (index) => index / 7) },
    auth: { signature: "hmac-sha256:00", timestamp: Date.now() / 1000 },
  })),
  "deploy: 1,900 unknown keys": deploy((scale) => ({
    "swarmlord.jsonc": `{"name":"bot",${listOf(1900 * scale, (key) => `"key${key}":0`).join(",\n")}}`,
  })),
  "deploy: a file of 4.9 MB": deploy((scale) => ({
    "swarmlord.jsonc": '{"name":"bot"}',
    file: fill("a", 4.9 * MB * scale),
  })),
  "deploy: a document of 1 MB": deploy((scale) => ({
    "swarmlord.jsonc": JSON.stringify({
      name: "bot",
      stores: { docs: { source: "directory", path: "docs" } },
    }),
    "docs/a.md": fill("Refunds take five working days to arrive. ", 0.99 * MB * scale),
  })),
};
