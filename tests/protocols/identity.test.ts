import { expect, test } from "vitest";
import { conversationId } from "../../src/pipeline/records/conversations.js";
import { jsonRequest } from "../../src/plugin/index.js";
import { deleteExpired } from "../../src/server/admin/retention.js";
import { bearer, botOn, calling, database, postJson, start } from "../support/gateway.js";
import { issuer } from "../support/issuer.js";

async function withIssuer() {
  const { auth, token } = await issuer();
  const gateway = await start({ config: { auth } });
  await gateway.deploy({ name: "bot" });
  gateway.model.otherwise = "ok";
  /** Resolves with all that the model was shown. */
  const say = async (sub, contextId, text) => {
    const message = { messageId: crypto.randomUUID(), contextId, role: "ROLE_USER", parts: [{ text }] };
    await postJson(`${gateway.url}/agents/bot/message:send`, { message }, bearer(await token({ sub })));
    return JSON.stringify(gateway.model.calls.at(-1));
  };
  return { gateway, say };
}

test("a caller cannot reach another's conversation by moving a word from its name to its context", async () => {
  const { say } = await withIssuer();
  await say("ann lee", "bills", "my card ends in 4242");
  expect(await say("ann", "lee bills", "what was said?")).not.toContain("4242");
  expect(await say("ann lee", "bills", "what was said?")).toContain("4242");
});

test("a conversation that 0.1.0 stored under such a key stays with the caller who began it", async () => {
  const { gateway, say } = await withIssuer();
  await say("ann lee", "bills", "my card ends in 4242");
  const older = conversationId("bot", { provider: "a2a" }, "jwt:ann lee bills");
  const sql = database(gateway);
  await sql`update swarmlord.conversations set id = ${older}`;
  await sql`update swarmlord.runs set conversation_id = ${older}`;

  expect(await say("ann", "lee bills", "what was said?")).not.toContain("4242");
  expect(await say("ann lee", "bills", "what was said?")).toContain("4242");
});

const NOTE_TAKER = { instruction: "Notes: {user:notes?}" };
const remember = calling("set_state", { key: "user:notes", value: "allergic to nuts" });

async function publicAgent(config = {}) {
  const gateway = await start();
  await gateway.deploy({ name: "bot", visibility: "public", ...config });
  gateway.model.otherwise = "ok";
  const send = (fields = {}) => {
    const message = { messageId: "1", role: "ROLE_USER", parts: [{ text: "Hello" }], ...fields };
    return postJson(`${gateway.url}/agents/bot/message:send`, { message });
  };
  return {
    gateway,
    model: gateway.model,
    send,
    say: async (fields?) => (await (await send(fields)).json()).task,
  };
}

test.each([
  "1",
  "msg-1735000000000",
  "myFirstTestMessageId",
  "123e4567-e89b-12d3-a456-426614174000",
  "550e8400-e29b-41d4-a716-446655440000",
])("anonymous callers who both send the message %s get a context each", async (messageId) => {
  const { say } = await publicAgent();
  const [first, second] = [await say({ messageId }), await say({ messageId })];
  expect(second.contextId).not.toBe(first.contextId);
  const again = { messageId, contextId: first.contextId };
  expect((await say(again)).id).toBe((await say(again)).id);
});

test("an anonymous message with a random id is a retry only soon after, and until its context goes on", async () => {
  const { gateway, say } = await publicAgent();
  const copied = { messageId: "9b1deb4d-3b7d-4bad-9bdd-2b0d7b3dcb6d" };
  const first = await say(copied);
  expect((await say(copied)).id).toBe(first.id);

  await database(gateway)`update swarmlord.tickets set expires_at = now() - interval '1 second'`;
  const { contextId } = await say(copied);
  expect(contextId).not.toBe(first.contextId);

  await say({ contextId, parts: [{ text: "my card ends in 4242" }] });
  expect([first.contextId, contextId]).not.toContain((await say(copied)).contextId);
});

test("what is kept for an anonymous caller is kept by context, and goes with it", async () => {
  const { gateway, model, say } = await publicAgent(NOTE_TAKER);
  model.script(remember);
  const { contextId } = await say();
  await say();
  expect(model.calls.at(-1).system).not.toContain("nuts");
  await say({ contextId });
  expect(model.calls.at(-1).system).toContain("nuts");

  const sql = database(gateway);
  await deleteExpired(sql, 0, new AbortController().signal);
  expect(await sql`select from swarmlord.state`).toHaveLength(0);
});

test("a new context is no way around a limit on each user", async () => {
  const rateLimit = { scope: "user", limits: [{ type: "count", window: "hour", limit: 1 }] };
  const { send } = await publicAgent({ rateLimit });
  expect([(await send()).status, (await send()).status]).toEqual([200, 429]);
});

test.each([
  [{ public: true }, false],
  [{ sender: "{{body.missing}}" }, false],
  [{}, true],
])("callers of a webhook with %j share what is kept for a user: %s", async (trigger, isShared) => {
  const { model, take } = await botOn("webhook", { trigger, ...NOTE_TAKER });
  model.script(remember);
  await take(jsonRequest({ text: "first" }));
  await take(jsonRequest({ text: "second" }));
  expect(model.calls.at(-1).system.includes("nuts")).toBe(isShared);
});

test("strangers who give a public webhook the same idempotency key get their own answers", async () => {
  const { model, take } = await botOn("webhook", { trigger: { public: true } });
  model.script("for Ann", "for Bo");
  const ask = async (name) =>
    (await (await take(jsonRequest({ name }, { "idempotency-key": "1" }))).json()).result;
  expect([await ask("Ann"), await ask("Bo"), await ask("Ann")]).toEqual(["for Ann", "for Bo", "for Ann"]);
});
