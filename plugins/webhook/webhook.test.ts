import { createHmac } from "node:crypto";
import { sign } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { describe, expect, test } from "vitest";
import { jsonRequest } from "../../src/plugin/index.js";
import { botOn, heldTurn, lastRun, postTo, start } from "../../tests/support/gateway.js";
import { intercept } from "../../tests/support/intercept.js";

const SECRET = `whsec_${btoa("a secret of twenty-four b")}`;
const env = { HOOK: SECRET };
const secret = "{{secrets.HOOK}}";
const answer = async (response) => [response.status, await response.json()];

describe("signatures, made by their owners' libraries where there is one", () => {
  const mac = (body, encoding) => createHmac("sha256", SECRET).update(body).digest(encoding);
  const seconds = (at) => Math.floor(at / 1000);
  test.each([
    [{}, 200, (body) => ({ "x-webhook-signature": mac(body, "hex") })],
    [
      { signatureHeader: "X-Hub-Signature-256" },
      202,
      async (body) => ({ "x-hub-signature-256": await sign(SECRET, body) }),
    ],
    [
      { signatureHeader: "X-Shopify-Hmac-Sha256" },
      202,
      (body) => ({ "x-shopify-hmac-sha256": mac(body, "base64") }),
    ],
    [
      { signature: "stripe" },
      202,
      (payload, at) => ({
        "stripe-signature": `v1=00,${Stripe.webhooks.generateTestHeaderString({ payload, secret: SECRET, timestamp: seconds(at) })}`,
      }),
    ],
    [
      { signature: "standard" },
      202,
      (body, at) => ({
        "webhook-id": "m1",
        "webhook-timestamp": `${seconds(at)}`,
        "webhook-signature": `v2a,x ${new Webhook(SECRET).sign("m1", new Date(at), body)}`,
      }),
    ],
  ])("%j", async (options, status, headersFor) => {
    const { gateway } = await botOn("webhook", { trigger: { secret, ...options } }, { env });
    const body = '{"id":"é"}';
    const post = async (signed, at = Date.now()) =>
      (
        await fetch(`${gateway.url}/webhooks/bot`, {
          method: "POST",
          body,
          headers: await headersFor(signed, at),
        })
      ).status;
    expect(await post(body)).toBe(status);
    expect(await post("another body")).toBe(401);
    if (options.signature) expect(await post(body, Date.now() - 900_000)).toBe(401);
    expect((await gateway.send("signed by the simulator")).status).toBe(status);
  });
});

test("a readable path needs a secret or `public`, and methods and `enabled` hold", async () => {
  const { gateway, deployment } = await botOn("webhook", { trigger: { path: "/webhooks/shop/orders" } });
  const status = async (method, url = `${gateway.url}/webhooks/shop/orders`) =>
    (await fetch(url, { method })).status;
  const deploy = (trigger, name = "bot") =>
    gateway.deploy({ name, trigger: { provider: "webhook", path: "/webhooks/shop/orders", ...trigger } });
  expect(deployment.warnings).toEqual([expect.stringContaining("not served")]);
  expect([await status("POST"), await status("POST", gateway.webhookUrl)]).toEqual([404, 200]);

  await deploy({ public: true, methods: ["get"] });
  expect([await status("GET"), await status("POST")]).toEqual([200, 405]);
  await expect(deploy({ public: true }, "rival")).rejects.toThrow("already served at");
  await deploy({ secret });
  expect(await status("POST")).toBe(503);
  await deploy({ public: true, enabled: false });
  expect([await status("POST"), await status("POST", gateway.webhookUrl)]).toEqual([404, 404]);
});

test("templates see JSON, form and text bodies, headers, the query and fields", async () => {
  const extractFields = [{ path: ".body.order.items.0", as: "first" }];
  const promptTemplate = "{{body}}|{{fields.first}}|{{headers.X-Shop}}{{headers.authorization}}|{{query.q}}";
  const { gateway, model } = await botOn("webhook", { promptTemplate, trigger: { extractFields } });
  const bodies = {
    "application/json": '{"order":{"items":["tea"]}}',
    "application/x-www-form-urlencoded": "a=1+2&a=3",
    "text/plain": "{ words",
  };
  for (const [type, body] of Object.entries(bodies)) {
    await fetch(`${gateway.webhookUrl}?q=z`, {
      method: "POST",
      body,
      headers: { "content-type": type, "x-shop": "s", authorization: "Bearer x" },
    });
  }
  await gateway.deploy({ name: "bot", trigger: { provider: "webhook", input: "Check the queue." } });
  await gateway.send("unused");
  expect(model.calls.map(({ prompt }) => prompt)).toEqual([
    '{"order":{"items":["tea"]}}|tea|s|z',
    '{"a":["1 2","3"]}||s|z',
    "{ words||s|z",
    "Check the queue.",
  ]);
});

describe("response modes", () => {
  test("sync gives the answer, the same one to a repeat, and 500 for a failure", async () => {
    const { gateway, model } = await botOn("webhook", { trigger: { idempotencyKey: "{{body.id}}" } });
    model.script("first", { status: 400, error: "no" });
    const completed = [200, { status: "completed", result: "first", agent_name: "bot" }];
    for (const n of [1, 2])
      expect(await answer(await gateway.post(jsonRequest({ id: 1, n })))).toEqual(completed);
    expect(await answer(await gateway.post(jsonRequest({ id: 2 })))).toMatchObject([
      500,
      { status: "failed", error: expect.stringContaining("no") },
    ]);
  });

  test.each([{ timeout: "50ms" }, { mode: "async" }])(
    "%j gives the task id, and the run goes on",
    async (response) => {
      const { gateway, model } = await botOn("webhook", { trigger: { response } });
      const held = heldTurn();
      model.script(held.turn);
      const [status, body] = await answer(await gateway.send("hi"));
      expect([status, body]).toEqual([
        202,
        { task_id: expect.any(String), status: "accepted", agent_name: "bot" },
      ]);
      held.release("later");
      expect((await gateway.client.runs.wait(body.task_id)).result).toBe("later");
    },
  );

  test("callback posts the ending, and refuses a private address", async () => {
    const { gateway, take, simulator } = await botOn("webhook", {
      trigger: { response: { mode: "callback" } },
    });
    const request = jsonRequest({ callback_url: `${simulator.url}/done` });
    expect(await answer(await take(request))).toEqual([
      400,
      { error: expect.stringContaining("private address") },
    ]);
    expect((await take(jsonRequest({}))).status).toBe(400);

    gateway.env.SWARMLORD_ALLOW_PRIVATE_URLS = new URL(simulator.url).host;
    await gateway.restart();
    const { task_id } = await (await take(request)).json();
    expect(simulator.requests.map(({ body }) => JSON.parse(body))).toEqual([
      { task_id, status: "completed", result: "ok", agent_name: "bot" },
    ]);
  });
});

describe("the post output", () => {
  async function deliver(outputs, result, event = {}) {
    const gateway = await start({ env });
    await gateway.deploy({ name: "bot", trigger: { provider: "webhook" }, outputs: outputs(gateway) });
    gateway.model.script(result);
    await gateway.post(jsonRequest(typeof event === "function" ? event(gateway) : event));
    await gateway.settle();
    return { gateway, requests: gateway.provider().simulator.requests };
  }

  test("model text cannot break a body, add a header or ping a channel", async () => {
    const result = '"}, "admin": true\r\nx-evil: 1 <!channel>';
    const shapes = [
      {},
      { template: { a: ["{{result}}", 1] } },
      { template: '{"a": "{{result}}", "b": {{result | json}}}' },
      { config: { format: "text", headers: { "x-note": "{{result}}" } } },
    ];
    const { requests } = await deliver(
      (gateway) => shapes.map((shape) => postTo(gateway, "/", shape)),
      result,
    );
    const safe = result.replace("<!channel>", "@\u200bchannel");
    expect(requests.slice(0, 3).map(({ body }) => JSON.parse(body))).toEqual([
      { text: safe },
      { a: [safe, 1] },
      { a: safe, b: safe },
    ]);
    expect(requests[3].body).toBe(result);
    expect(requests[3].headers["x-evil"]).toBeUndefined();
  });

  test("it is signed as Standard Webhooks, and `when` chooses", async () => {
    const signed = {
      when: "result contains 'CRITICAL'",
      config: { secret, authorization: "Bearer {{secrets.HOOK}}" },
    };
    const { requests } = await deliver(
      (gateway) => [postTo(gateway, "/", signed), postTo(gateway, "/", { when: "result == 'calm'" })],
      "CRITICAL",
    );
    expect(requests).toMatchObject([{ headers: { authorization: `Bearer ${SECRET}` } }]);
    expect(new Webhook(SECRET).verify(requests[0].body, requests[0].headers)).toEqual({ text: "CRITICAL" });
  });

  test("a host that the event chose passes the address guard, and a path that it chose need not", async () => {
    const outputs = (gateway) => [
      postTo(gateway, "", { config: { url: "{{event.url}}" } }),
      postTo(gateway, "/orders/{{event.id}}"),
    ];
    const { gateway, requests } = await deliver(outputs, "ok", (gateway) => ({
      id: 7,
      url: gateway.provider().simulator.url,
    }));
    expect(requests.map(({ path }) => path)).toEqual(["/orders/7"]);
    expect((await lastRun(gateway)).deliveries[0].error).toContain("private address");
  });

  test("Slack's and Discord's URLs get their own shapes", async () => {
    const slack = intercept("https://hooks.slack.com")
      .post("/services/T/B/x", { text: "*down* &amp; out" })
      .reply(200, "ok");
    const discord = intercept("https://discord.com")
      .post("/api/webhooks/1/x", { content: "**down** & out", allowed_mentions: { parse: [] } })
      .reply(204);
    const urls = ["https://hooks.slack.com/services/T/B/x", "https://discord.com/api/webhooks/1/x"];
    await deliver(
      () => urls.map((url) => ({ provider: "webhook", action: "post", config: { url } })),
      "**down** & out",
    );
    expect([slack.isDone(), discord.isDone()]).toEqual([true, true]);
  });
});
