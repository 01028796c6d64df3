import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createTestDatabase } from "../../src/testing/test-database.js";
import { botOn, dump, lastRun, secondNode, texts, until } from "../../tests/support/gateway.js";
import { folder, runCli, servedGateways } from "../../tests/support/processes.js";

const DAY = 86_400_000;

/** An agent whose only credentials are those of the simulator's app. */
async function appBot(
  { refreshes = true, inEnv = false, connection = undefined, ownToken = false } = {},
  options = undefined,
) {
  const bot = await botOn(
    "linear",
    {
      trigger: { connection },
      outputs: [{ provider: "linear", action: "comment" }],
    },
    options,
  );
  const { gateway, simulator } = bot;
  const { app } = simulator;
  const first = app.authorize();
  const secrets = {
    LINEAR_CLIENT_ID: app.clientId,
    LINEAR_CLIENT_SECRET: app.clientSecret,
    LINEAR_WEBHOOK_SECRET: gateway.env.LINEAR_WEBHOOK_SECRET,
    ...(refreshes && { LINEAR_REFRESH_TOKEN: first.refresh_token }),
    ...(ownToken && { LINEAR_API_KEY: first.access_token }),
  };
  delete gateway.env.LINEAR_API_KEY;
  for (const [name, value] of Object.entries(secrets)) {
    const fullName = connection ? `${connection.toUpperCase()}_${name}` : name;
    if (inEnv) gateway.env[fullName] = value;
    else await gateway.client.secrets.put(fullName, value);
  }
  await gateway.restart();
  /** Its requests keep today's date, since only the simulator's tokens grow old. */
  const message = (conversation = "one") => {
    const { clockAheadMs } = simulator;
    simulator.clockAheadMs = 0;
    const request = simulator.message("hi", { conversation });
    simulator.clockAheadMs = clockAheadMs;
    return request;
  };
  const ask = async () => {
    await bot.take(message());
    return (await lastRun(gateway)).deliveries[0];
  };
  const pass = (ms) => {
    simulator.clockAheadMs += ms;
  };
  return { ...bot, app, first, message, ask, pass };
}

test.each([{ inEnv: true }, { inEnv: false }, { connection: "acme" }])(
  "a refresh token is renewed day after day, through restarts: %j",
  async (options) => {
    const { gateway, app, ask, pass } = await appBot(options);
    for (let day = 1; day <= 3; day++) {
      expect(await ask()).toMatchObject({ status: "sent", attempts: 1 });
      expect(await ask()).toMatchObject({ status: "sent" });
      expect(app.requests).toEqual(Array(day).fill("refresh_token"));
      pass(DAY);
      await gateway.restart();
    }
  },
);

test("client credentials give a token for 30 days", async () => {
  const { app, ask, pass } = await appBot({ refreshes: false });
  for (const days of [0, 29, 2]) {
    pass(days * DAY);
    expect(await ask()).toMatchObject({ status: "sent" });
  }
  expect(app.requests).toEqual(["client_credentials", "client_credentials"]);
});

test("two nodes that meet an expired token renew it once", async () => {
  const { gateway, simulator, app, ask, pass, message } = await appBot();
  const node = await secondNode(gateway);
  await ask();
  pass(DAY);
  const urls = [gateway.webhookUrl, gateway.webhookUrl.replace(gateway.url, node.url)];
  await Promise.all(Array.from({ length: 8 }, (_, n) => gateway.post(message(`c${n}`), urls[n % 2])));
  await gateway.settle();
  expect(texts(simulator.sent)).toEqual(Array(9).fill("ok"));
  expect(app.requests).toHaveLength(2);
});

test("a renewal whose response is lost is finished, though nothing else needs the token", async () => {
  const { gateway, app, ask, pass } = await appBot();
  app.beforeAnswering = async () => new Response("", { status: 502 });
  expect(JSON.stringify(await gateway.client.doctor())).toContain("Linear gave no new token");
  await gateway.shutDown();
  app.beforeAnswering = undefined;
  await gateway.restart();
  await until(async () => !(await dump(gateway)).includes(":begun"));
  pass(DAY);
  expect(await ask()).toMatchObject({ status: "sent" });
});

test("a send waits out a token endpoint that is down", async () => {
  const { app, ask } = await appBot();
  app.beforeAnswering = async () => (app.requests.length < 3 ? new Response("", { status: 503 }) : undefined);
  expect(await ask()).toMatchObject({ status: "sent" });
});

test("a revoked grant fails at once and names the fix, and the operator's new token wins", async () => {
  const { gateway, app, ask } = await appBot();
  await ask();
  app.revoke();
  const fix = "swarmlord secret put LINEAR_REFRESH_TOKEN";
  expect(await ask()).toMatchObject({ status: "failed", attempts: 1, error: expect.stringContaining(fix) });
  expect(JSON.stringify(await gateway.client.incidents.list())).toContain("credentials");
  expect(JSON.stringify(await gateway.client.doctor())).toContain(fix);
  await gateway.client.secrets.put("LINEAR_REFRESH_TOKEN", app.authorize().refresh_token);
  expect(await ask()).toMatchObject({ status: "sent" });
});

test("the operator's access token is used until it expires, and a new client secret loses nothing", async () => {
  const { gateway, app, ask, pass } = await appBot({ ownToken: true });
  await ask();
  expect(app.requests).toEqual([]);
  pass(DAY);
  await ask();
  pass(DAY);
  await gateway.client.secrets.put("LINEAR_API_KEY", app.authorize().access_token);
  expect(await ask()).toMatchObject({ status: "sent" });
  expect(app.requests).toHaveLength(1);
  pass(DAY);
  app.clientSecret = "another-client-secret";
  await gateway.client.secrets.put("LINEAR_CLIENT_SECRET", app.clientSecret);
  expect(await ask()).toMatchObject({ status: "sent" });
  expect(app.requests).toHaveLength(2);
});

test("issued tokens are stored sealed, and are scrubbed", async () => {
  const { gateway, simulator, app, first, ask, model } = await appBot();
  await ask();
  // Within the half hour, the spent refresh token shows what was issued.
  const body = new URLSearchParams({
    grant_type: "refresh_token",
    refresh_token: first.refresh_token,
    client_id: app.clientId,
    client_secret: app.clientSecret,
  });
  const url = new URL("/oauth/token", simulator.environment.LINEAR_API_URL);
  const issued = await (await fetch(url, { method: "POST", body })).json();
  await gateway.say(`${issued.access_token} and ${issued.refresh_token}`);
  expect(model.calls.at(-1).prompt).toContain("LINEAR_TOKEN");
  const seen = (await dump(gateway)) + model.calls.at(-1).prompt;
  for (const token of [issued.access_token, issued.refresh_token]) expect(seen).not.toContain(token);
});

test("connect tries an app's secrets, and doctor knows a token that nothing renews", async () => {
  const { gateway, simulator } = await botOn("linear");
  const { app } = simulator;
  const { access_token, refresh_token } = app.authorize();
  await gateway.client.secrets.put("LINEAR_API_KEY", access_token);
  expect(JSON.stringify(await gateway.client.doctor())).toContain("nothing renews it");

  const connect = (secrets) => gateway.client.providers.connect("linear", { secrets });
  const secrets = { LINEAR_REFRESH_TOKEN: refresh_token, LINEAR_CLIENT_SECRET: app.clientSecret };
  await expect(connect(secrets)).rejects.toThrow("without LINEAR_CLIENT_ID");
  await expect(connect({ ...secrets, LINEAR_CLIENT_ID: "wrong" })).rejects.toThrow("Check LINEAR_CLIENT_ID");
  const { notes } = await connect({ ...secrets, LINEAR_CLIENT_ID: app.clientId });
  expect(notes.join()).toContain(`set the webhook URL to ${gateway.webhookUrl}`);
  expect(JSON.stringify(await gateway.client.doctor())).not.toMatch(/linear/i);
});

test("a node that is killed in mid-renewal loses neither the grant nor the answer", async () => {
  const { nodes, launch } = servedGateways();
  const { gateway, simulator, app, message, ask, pass } = await appBot({}, { launch });
  app.beforeAnswering = () => new Promise(() => {});
  await gateway.post(message());
  await until(() => app.requests.length > 0);
  await nodes.at(-1).stop("SIGKILL");
  app.beforeAnswering = undefined;
  await gateway.restart();
  await gateway.settle();
  pass(DAY);
  await ask();
  expect(texts(simulator.sent)).toEqual(["ok", "ok"]);
});

test("the latest refresh token survives a new secret key, a backup and a restore", async () => {
  const { gateway, simulator, ask, message, pass } = await appBot();
  await ask();
  await gateway.shutDown();
  const restored = await createTestDatabase();
  onTestFinished(() => restored.stop());
  const [newKey, file] = ["a-new-key-of-more-than-32-characters", join(folder(), "all.backup")];
  const succeeds = async (args, more = {}) =>
    expect(await runCli(args, { ...gateway.env, ...more })).toMatchObject({ code: 0 });
  await succeeds(["secret", "rotate-key"], { SWARMLORD_NEW_SECRET_KEY: newKey });
  gateway.env.SWARMLORD_SECRET_KEY = newKey;
  await succeeds(["backup", file]);
  gateway.env.DATABASE_URL = restored.url;
  await succeeds(["restore", file]);
  await gateway.restart();
  pass(DAY);
  await gateway.post(message());
  await until(() => simulator.sent.length === 2);
  await gateway.shutDown();
});
