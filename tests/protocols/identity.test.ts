import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, test } from "vitest";
import { conversationId } from "../../src/pipeline/records/conversations.js";
import { bearer, database, postJson, serving, start } from "../support/gateway.js";

async function withIssuer() {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const jwksUrl = await serving(async () => Response.json({ keys: [await exportJWK(publicKey)] }));
  const auth = { jwksUrl, issuer: "https://issuer.example", audience: "gateway" };
  const gateway = await start({ config: { auth } });
  await gateway.deploy({ name: "bot" });
  gateway.model.otherwise = "ok";
  /** Resolves with all that the model was shown. */
  const say = async (sub, contextId, text) => {
    const token = await new SignJWT({ sub, iss: auth.issuer, aud: auth.audience, exp: 4e9 })
      .setProtectedHeader({ alg: "ES256" })
      .sign(privateKey);
    const message = { messageId: crypto.randomUUID(), contextId, role: "ROLE_USER", parts: [{ text }] };
    await postJson(`${gateway.url}/agents/bot/message:send`, { message }, bearer(token));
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
