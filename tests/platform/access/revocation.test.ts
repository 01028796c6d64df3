// Whatever was made from a credential ends when that credential does.

import { expect, onTestFinished, test, vi } from "vitest";
import { DatabaseClock } from "../../../src/platform/db/clock.js";
import { bearer, heldTurn, postJson, start } from "../../support/gateway.js";
import { issuer } from "../../support/issuer.js";

const cookieIn = (response) => ({ cookie: response.headers.get("set-cookie")?.split(";")[0] ?? "" });

async function dashboard(options?) {
  const gateway = await start(options);
  const { url } = gateway;
  return {
    gateway,
    signIn: async (token) => cookieIn(await postJson(`${url}/session`, {}, bearer(token))),
    linkFor: async (headers) =>
      (await (await postJson(`${url}/api/sign-in-links`, {}, { ...headers, origin: url })).json()).path,
    follow: async (path) => cookieIn(await fetch(url + path, { redirect: "manual" })),
    statusWith: async (headers) => (await fetch(`${url}/api/agents`, { headers })).status,
  };
}

test("a revoked key takes its cookies and sign-in links with it, even if its name is used again", async () => {
  const { gateway, signIn, linkFor, follow, statusWith } = await dashboard();
  const create = () => gateway.client.keys.create({ name: "kim", roles: ["admin"] });
  const { key } = await create();
  const first = await signIn(key);
  const cookies = [first, await follow(await linkFor(first)), await signIn(gateway.env.SWARMLORD_TOKEN)];
  const unused = await linkFor(bearer(key));
  expect(await Promise.all(cookies.map(statusWith))).toEqual([200, 200, 200]);

  await gateway.client.keys.revoke("kim");
  await create();
  expect(await Promise.all(cookies.map(statusWith))).toEqual([401, 401, 200]);
  expect(await follow(unused)).toEqual({ cookie: "" });
});

test("a cookie that was made from a JWT expires with it", async () => {
  const { auth, token } = await issuer();
  const { signIn, statusWith } = await dashboard({ config: { auth: { ...auth, adminRoles: ["ops"] } } });
  const exp = Date.now() / 1000 + 600;
  const cookie = await signIn(await token({ roles: ["ops"], exp }));
  expect(await statusWith(cookie)).toBe(200);

  const clock = vi.spyOn(DatabaseClock.prototype, "now").mockReturnValue(new Date(exp * 1000 + 1));
  onTestFinished(() => clock.mockRestore());
  expect(await statusWith(cookie)).toBe(401);
  clock.mockRestore();
});

test("a stream and a push subscription get nothing more once their key is revoked", async () => {
  const gateway = await start({ env: { SWARMLORD_ALLOW_PRIVATE_URLS: "127.0.0.1" } });
  await gateway.deploy({ name: "bot" });
  const receiver = gateway.provider("webhook").simulator;
  const { key } = await gateway.client.keys.create({ name: "partner" });
  const held = heldTurn();
  gateway.model.script(held.turn);
  const message = { messageId: "1", role: "ROLE_USER", parts: [{ text: "hi" }] };
  const configuration = { taskPushNotificationConfig: { url: `${receiver.url}/push` } };
  const stream = await postJson(
    `${gateway.url}/agents/bot/message:stream`,
    { message, configuration },
    bearer(key),
  );
  await held.reached;

  await gateway.client.keys.revoke("partner");
  held.release("the figures");
  const streamed = await stream.text();
  await gateway.settle();
  expect(streamed).toContain("were revoked");
  expect(streamed + JSON.stringify(receiver.sent)).not.toContain("the figures");
  expect((await gateway.client.deliveries.list())[0]).toMatchObject({
    status: "failed",
    error: expect.stringContaining("revoked"),
  });
});

test("ROAR's event stream ends with its key", async () => {
  const gateway = await start();
  await gateway.deploy({ name: "bot", roar: {} });
  gateway.model.otherwise = "ok";
  const create = async () => bearer((await gateway.client.keys.create({ name: "partner" })).key);
  const reader = (await fetch(`${gateway.url}/roar/events`, { headers: await create() })).body.getReader();
  await reader.read();

  await gateway.client.keys.revoke("partner");
  await postJson(
    `${gateway.url}/roar/message`,
    { intent: "execute", payload: { task: "hi" } },
    await create(),
  );
  expect(Buffer.from((await reader.read()).value).toString()).toMatch(/^event: error.*revoked/s);
});
