import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { deleteExpired } from "../../../../src/server/admin/retention.js";
import { Replayer } from "../../../../src/testing/index.js";
import { calling, database, lastEvent, lastRun, slackBot, start, texts } from "../../../support/gateway.js";
import { mcpServer, mcpUser } from "../../../support/mcp-server.js";
import { folder, runCli } from "../../../support/processes.js";

const PNG =
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";
const GIF = "R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7";
const SHOWN_PNG = `data:image/png;base64,${PNG}`;

const image = (data, mimeType = "image/png") => ({ type: "image", data, mimeType });
const text = (words) => ({ type: "text", text: words });

const picturesIn = ({ messages }) =>
  messages
    .flatMap(({ content }) => (Array.isArray(content) ? content : []))
    .flatMap((part) => part.image_url?.url ?? []);

/** What the model is given for a tool's result. */
async function seenOf(result) {
  const server = await mcpServer({ look: () => result });
  const { gateway, model, ask } = await mcpUser({ url: server.url });
  await ask("crm_look");
  const request = model.calls.at(-1);
  const lines = request.messages.find(({ role }) => role === "tool").content.split("\n");
  const { steps } = await lastRun(gateway);
  const { status } = steps.find(({ key }) => key === "tool:1.1").value;
  return { status, lines, pictures: picturesIn(request) };
}

test("the model sees a picture and an embedded one, each as the type that it really is", async () => {
  const resource = { uri: "file:///chart", mimeType: "image/png", blob: GIF };
  expect(
    await seenOf({ content: [text("Before"), image(PNG), { type: "resource", resource }] }),
  ).toMatchObject({
    lines: [
      "Before",
      expect.stringMatching(/^\[Picture: picture-1\.png, /),
      expect.stringMatching(/^\[Picture: picture-2\.gif, .*from file:\/\/\/chart\]$/),
    ],
    pictures: [SHOWN_PNG, `data:image/gif;base64,${GIF}`],
  });
});

test("whatever is not shown is said, and costs no other part", async () => {
  const huge = Buffer.concat([Buffer.from(PNG, "base64"), Buffer.alloc(5 * 1024 * 1024)]).toString("base64");
  const parts = [
    [{ type: "audio", data: "AAAA", mimeType: "audio/wav" }, /Not shown: audio content \(audio\/wav\)/],
    [{ type: "hologram" }, /Not shown: hologram content/],
    [null, /Not shown: unknown content/],
    [image("not base64!"), /not valid base64/],
    [image(btoa("<svg/>"), "image/svg+xml"), /image\/svg\+xml.*not a PNG/],
    [{ type: "resource", resource: { uri: "file:///a.zip", blob: "UEsDBA==" } }, /a\.zip.*not a PNG/],
    [image(huge), /limit of 5 MB/],
    ...[1, 2, 3, 4, 5].map((number) => [image(PNG), `Picture: picture-${number}.png`]),
    [image(PNG), /can show 5 pictures/],
  ];
  expect(
    await seenOf({ content: parts.map(([part]) => part), structuredContent: { total: 3 } }),
  ).toMatchObject({
    lines: [...parts.map(([, said]) => expect.stringMatching(said)), '{"total":3}'],
    pictures: Array(5).fill(SHOWN_PNG),
  });
});

test("a failure keeps its picture, and a result that is cut still names it", async () => {
  const { status, lines, pictures } = await seenOf({
    isError: true,
    content: [text("x".repeat(40_000)), image(PNG)],
  });
  expect(status).toBe("error");
  expect(lines[0]).toContain("picture-1.png");
  expect(lines.at(-1)).toContain("Cut from");
  expect(pictures).toEqual([SHOWN_PNG]);
});

/** A Slack thread in which a tool has shown a picture. */
async function threadWithPicture() {
  const server = await mcpServer({ look: () => ({ content: [image(PNG)] }) });
  const config = { tools: { crm: { type: "mcp", url: server.url } } };
  const bot = await slackBot(config);
  bot.model.script(calling("crm_look"), "A dot.");
  await bot.gateway.say("look", "thread");
  const sql = database(bot.gateway);
  const isStored = async () =>
    (await sql`select from swarmlord.blobs where content = ${Buffer.from(PNG, "base64")}`).length === 1;
  expect(await isStored()).toBe(true);
  return { ...bot, server, config, sql, isStored };
}

test("a picture lasts as long as its run", async () => {
  const { gateway, model, sql, isStored } = await threadWithPicture();
  const sweep = (days) => deleteExpired(sql, days * 86_400_000, new AbortController().signal);
  const back = sql`- interval '100 days'`;
  await sql`update swarmlord.blobs set stored_at = stored_at ${back}`;
  await sql`update swarmlord.runs set created_at = created_at ${back}`;
  await sweep(30);
  await gateway.say("and now?", "thread");
  expect(picturesIn(model.calls.at(-1))).toEqual([SHOWN_PNG]);
  await sweep(0);
  expect(await isStored()).toBe(false);
});

test("a picture goes when its sender is forgotten, and not when another is", async () => {
  const { gateway, sql, isStored } = await threadWithPicture();
  await sql`update swarmlord.blobs set stored_at = now() - interval '1 day'`;
  await gateway.client.forget("U0OTHER");
  expect(await isStored()).toBe(true);
  await sql`update swarmlord.blobs set stored_at = now()`;
  await gateway.client.forget("U0PERSON");
  expect(await isStored()).toBe(false);
});

test("a picture is in a backup", async () => {
  const server = await mcpServer({ look: () => ({ content: [image(PNG)] }) });
  const { gateway, ask } = await mcpUser({ url: server.url });
  await ask("crm_look");
  const file = join(folder(), "all.backup");
  const { DATABASE_URL, SWARMLORD_SECRET_KEY } = gateway.env;
  expect((await runCli(["backup", file], { DATABASE_URL, SWARMLORD_SECRET_KEY })).code).toBe(0);

  const moved = await start();
  await moved.shutDown();
  moved.env.SWARMLORD_SECRET_KEY = SWARMLORD_SECRET_KEY;
  const settings = { DATABASE_URL: moved.env.DATABASE_URL, SWARMLORD_SECRET_KEY };
  expect((await runCli(["restore", file], settings)).code).toBe(0);
  await moved.restart();
  moved.model.otherwise = "ok";
  await moved.client.runs.wait((await moved.client.runs.start("bot", "again", { conversation: "one" })).id);
  expect(picturesIn(moved.model.calls.at(-1))).toEqual([SHOWN_PNG]);
});

test("a run with a picture is saved as a fixture, which replays without the server", async () => {
  const { gateway, slack, server, config } = await threadWithPicture();
  expect(texts(slack.sent)).toEqual(["A dot."]);
  const { fixture } = await gateway.client.events.fixture((await lastEvent(gateway)).id);
  expect(fixture.expect.tools).toEqual(["crm_look"]);
  const replayer = await Replayer.start();
  onTestFinished(() => replayer.stop());
  const agent = JSON.stringify({ name: "bot", trigger: { provider: "slack" }, ...config });
  await replayer.use({ "swarmlord.jsonc": Buffer.from(agent) });
  expect(await replayer.replay(fixture)).toMatchObject({ faults: [], differences: [] });
  expect(server.calls).toEqual(["look"]);
});
