import { generateKeyPairSync } from "node:crypto";
import { describe, expect, test } from "vitest";
import { calling, dump, lastRun, slackBot, texts } from "../../support/gateway.js";
import { intercept } from "../../support/intercept.js";
import { azure, bedrock, vertex } from "../../support/vendors/clouds.js";
import { APOLOGY, botOnVendor } from "../../support/vendors/index.js";
import { KEY, picture } from "../../support/vendors/stand-in.js";

const LOOK_UP = calling("slack_get_user", { user: "U0OTHER" });
const privateKey = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({
  type: "pkcs8",
  format: "pem",
});
const GOOGLE_VERTEX_CREDENTIALS = JSON.stringify({
  type: "service_account",
  client_email: "bot@shop.example",
  private_key: privateKey,
});

function googleTokens(status = 200, body = { access_token: KEY, expires_in: 3600 }) {
  intercept("https://oauth2.googleapis.com")
    .persist()
    .post("/token", /assertion=/)
    .reply(status, body);
}

describe.each([bedrock, vertex, azure])("$name", (vendor) => {
  test.each([false, true])(
    "calls, pictures, a deploy and a change of model, streamed: %s",
    async (stream) => {
      if (vendor === vertex) googleTokens();
      const { say, standIn, redeploy, gateway } = await botOnVendor(vendor, {
        stream,
        env: { GOOGLE_VERTEX_CREDENTIALS },
      });
      for (const changes of [{}, { instruction: "Be brief." }, { model: vendor.sibling }]) {
        await redeploy(changes);
        standIn.script(LOOK_UP, "It is Robin.");
        expect(await say("who, in eu-central-1 of shop-production?", "one", [picture("face")])).toEqual([
          "It is Robin.",
        ]);
      }
      const { results, pictures, last } = standIn.requests.at(-1);
      expect([results.length, pictures.length, standIn.refused]).toEqual([3, 3, []]);
      expect(last).toContain("eu-central-1 of shop-production");
      const run = await lastRun(gateway);
      expect([run.cachedTokens > 0, run.costUsd > 0]).toEqual([true, true]);

      standIn.script(stream ? { text: "Half", breaksWith: "overloaded" } : { error: "overloaded" }, "Whole.");
      expect(await say("again")).toEqual(["Whole."]);
    },
  );

  test("its errors have their classes", async () => {
    if (vendor === vertex) googleTokens();
    const { say, standIn, faults, gateway } = await botOnVendor(vendor, {
      env: { GOOGLE_VERTEX_CREDENTIALS },
    });
    for (const [error, expected] of Object.entries(vendor.errors)) {
      standIn.otherwise = { error };
      expect([await say("go", error), await faults()], error).toMatchObject([
        [APOLOGY],
        [{ class: expected.class }],
      ]);
      expect((await lastRun(gateway)).error.includes(vendor.keyName)).toBe(expected.class === "credentials");
    }
  });
});

test("Bedrock takes a pair of access keys too", async () => {
  const keys = {
    AWS_ACCESS_KEY_ID: KEY,
    AWS_SECRET_ACCESS_KEY: "wJalrXUtnFEMI7K7MDENGbPxRfiCY",
    AWS_SESSION_TOKEN: "session-5f1c9a77",
  };
  const { say, standIn } = await botOnVendor(bedrock, {
    env: { ...keys, AWS_BEARER_TOKEN_BEDROCK: undefined },
  });
  expect(await say(`is it ${keys.AWS_SECRET_ACCESS_KEY}?`)).toEqual(["ok"]);
  const [{ headers, last }] = standIn.requests;
  expect([headers.get("x-amz-security-token"), last]).toEqual([
    keys.AWS_SESSION_TOKEN,
    expect.not.stringContaining(keys.AWS_SECRET_ACCESS_KEY),
  ]);
});

test("a service account that Google refuses, or that is no JSON, is a fault of the credentials", async () => {
  googleTokens(400, { error: "invalid_grant", error_description: "Invalid JWT Signature." });
  const { say, faults, gateway } = await botOnVendor(vertex, { env: { GOOGLE_VERTEX_CREDENTIALS } });
  await say("hi");
  expect(await faults()).toMatchObject([
    { class: "credentials", words: expect.stringContaining("invalid_grant") },
  ]);
  await gateway.client.secrets.put("GOOGLE_VERTEX_CREDENTIALS", privateKey);
  await say("hi");
  expect(await faults()).toMatchObject([
    { class: "credentials", words: expect.stringContaining("whole JSON file") },
  ]);
  expect(await dump(gateway)).not.toContain(privateKey.split("\n")[1]);
});

test.each([
  [
    bedrock.sibling,
    { AWS_REGION: "us-east-1", AWS_BEARER_TOKEN_BEDROCK: KEY },
    "https://bedrock-runtime.us-east-1.amazonaws.com",
    /^\/model\/us.anthropic.*v1(:|%3A)0\/invoke$/,
  ],
  [
    vertex.model,
    { GOOGLE_VERTEX_PROJECT: "shop", GOOGLE_VERTEX_CREDENTIALS },
    "https://aiplatform.googleapis.com",
    /^\/v1\/projects\/shop\/locations\/global\/publishers\/anthropic/,
  ],
  [
    azure.model,
    { AZURE_RESOURCE_NAME: "shop", AZURE_API_KEY: KEY },
    "https://shop.openai.azure.com",
    /^\/openai\/v1\/responses/,
  ],
])("%s is asked at its cloud's own address, intercepted by nock", async (model, env, origin, path) => {
  googleTokens();
  const content = [{ type: "output_text", text: "there", annotations: [] }];
  const answer = {
    type: "message",
    content: [{ type: "text", text: "there" }],
    output: [{ type: "message", id: "m", role: "assistant", content }],
  };
  intercept(origin)
    .post(path)
    .reply(200, { ...answer, stop_reason: "end_turn", usage: { input_tokens: 1, output_tokens: 1 } });
  const { gateway } = await slackBot({ model }, { env });
  expect(texts(await gateway.say("hi"))).toEqual(["there"]);
});

test.each([
  [bedrock.model, {}, "needs AWS_REGION:"],
  [bedrock.model, { AWS_REGION: "us-east-1", AWS_ACCESS_KEY_ID: KEY }, "(or AWS_SECRET_ACCESS_KEY)"],
  [vertex.model, {}, "needs GOOGLE_VERTEX_PROJECT:"],
  [azure.model, { AZURE_API_KEY: KEY }, "needs AZURE_RESOURCE_NAME (or AZURE_BASE_URL)"],
])("a deploy of %s with %j says that it %s", async (model, env, sentence) => {
  const { gateway } = await slackBot({ model }, { env });
  expect((await gateway.client.agents.get("bot")).warnings).toEqual([expect.stringContaining(sentence)]);
});
