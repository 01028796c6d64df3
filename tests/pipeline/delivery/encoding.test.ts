import { expect, test } from "vitest";
import { jsonRequest } from "../../../src/plugin/index.js";
import { database, lastRun, serving, start } from "../../support/gateway.js";

/** An agent that posts its answer to a receiver, whose address is also the secret BASE. */
async function poster(configFor, rest = {}) {
  const requests = [];
  const base = await serving(async (request) => {
    const { pathname, search } = new URL(request.url);
    requests.push({ target: pathname + search, headers: request.headers, body: await request.json() });
    return new Response("ok", { status: requests.length <= (rest.refusals ?? 0) ? 400 : 200 });
  });
  const gateway = await start({ env: { BASE: base } });
  const outputs = [{ provider: "webhook", action: "post", template: rest.template, config: configFor(base) }];
  await gateway.deploy({ name: "bot", trigger: { provider: "webhook" }, outputs });
  const answer = async (body, result = "ok") => {
    gateway.model.script(result);
    await gateway.post(jsonRequest(body));
    await gateway.settle();
    return (await lastRun(gateway)).deliveries[0];
  };
  return { gateway, requests, answer };
}

const TICKET = "/tickets/{{body.id}}/comments?note={{result}}&public=false";

test.each([
  ["when it is planned", (base) => ({ url: base + TICKET })],
  ["when it is sent, beside a secret", () => ({ url: `{{secrets.BASE}}${TICKET}` })],
])("a URL's values are encoded %s", async (_, configFor) => {
  const { requests, answer } = await poster(configFor);
  await answer({ id: "../admin/delete?x=" }, "R&D is #1");
  expect(await answer({ id: ".." })).toMatchObject({
    status: "failed",
    error: expect.stringContaining('".."'),
  });
  expect(requests.map(({ target }) => target)).toEqual([
    "/tickets/..%2Fadmin%2Fdelete%3Fx%3D/comments?note=R%26D%20is%20%231&public=false",
  ]);
});

test("a delivery that was stored with a climbing value fails when it is sent", async () => {
  const { gateway, requests, answer } = await poster(() => ({ url: `{{secrets.BASE}}${TICKET}` }), {
    refusals: 1,
  });
  const { id } = await answer({ id: "7" });
  await database(
    gateway,
  )`update swarmlord.deliveries set config = replace(config::text, '"7"', '".."')::json`;
  await gateway.client.deliveries.retry(id);
  await gateway.settle();
  expect((await lastRun(gateway)).deliveries).toMatchObject([
    { status: "failed", error: expect.stringContaining('".."') },
  ]);
  expect(requests).toHaveLength(1);
});

test("a value cannot take the request to another host", async () => {
  const { requests, answer } = await poster(() => ({ url: "{{secrets.BASE}}{{body.path}}" }));
  expect(await answer({ path: "@127.0.0.1:1/" })).toMatchObject({
    status: "failed",
    error: expect.stringContaining("change the host"),
  });
  expect(requests).toEqual([]);
});

test("a header keeps text that is not ASCII, and a capture is escaped once", async () => {
  const template = '{"text": "{% capture line %}Bot: {{result}}{% endcapture %}{{line}}"}';
  const { requests, answer } = await poster(
    (base) => ({
      url: base.replace("//", "//bot:100%@"),
      headers: { "x-note": "{{result}}", "x-plain": "100%" },
    }),
    { template },
  );
  await answer({}, '"Grüße"\n100% 🙂');
  const [{ headers, body }] = requests;
  expect(decodeURIComponent(headers.get("x-note"))).toBe('"Grüße" 100% 🙂');
  expect(headers.get("x-plain")).toBe("100%");
  expect(headers.get("authorization")).toBe(`Basic ${btoa("bot:100%")}`);
  expect(body).toEqual({ text: 'Bot: "Grüße"\n100% 🙂' });
});

test("a list of media URLs is encoded too", async () => {
  const gateway = await start();
  const { simulator } = gateway.provider("twilio");
  const config = { to: "+15005550009", media_url: ["https://charts.test/{{body.id}}.png"] };
  await gateway.deploy({
    name: "bot",
    trigger: { provider: "webhook" },
    outputs: [{ provider: "twilio", action: "mms", config }],
  });
  gateway.model.script("Here.");
  await gateway.post(jsonRequest({ id: "a/b?" }));
  await gateway.settle();
  expect(simulator.messages[0].media).toEqual(["https://charts.test/a%2Fb%3F.png"]);
});

test("a name cannot lead the SDK to another route", async () => {
  const gateway = await start();
  await gateway.deploy({ name: "bot" });
  await expect(gateway.client.agents.setState("bot", "..", "x")).rejects.toThrow("cannot be used as a name");
  await expect(gateway.client.runs.get(".")).rejects.toThrow("cannot be used as a name");
});
