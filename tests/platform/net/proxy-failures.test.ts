import { expect, onTestFinished, test, vi } from "vitest";
import { leanFetch } from "../../../src/platform/net/lean-fetch.js";
import { openNetwork } from "../../../src/platform/net/network.js";
import { networkError } from "../../../src/platform/net/network-error.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";
import { serving } from "../../support/gateway.js";
import { lastingPort } from "../../support/ports.js";
import { behindTls, startProxy, trustCertificate } from "../../support/proxy.js";

const POST = { method: "POST", body: "a=1" };

async function networkOn(address) {
  const network = await openNetwork({ HTTP_PROXY: address, HTTPS_PROXY: address }, [], new Scrubber());
  onTestFinished(() => network.proxies?.close());
  return network;
}

/** A provider, with and without TLS, behind a proxy that wants a login. */
async function behindProxy() {
  const proxy = await startProxy({ login: "kim:p@ss/w0rd-long" });
  const received = [];
  const plain = await serving(async (request, { incoming }) => {
    const { pathname, searchParams } = new URL(request.url);
    if (searchParams.has("to"))
      return new Response(null, { status: 307, headers: { location: searchParams.get("to") } });
    received.push({ body: await request.text(), ...Object.fromEntries(request.headers) });
    if (pathname === "/drop") incoming.socket.destroy();
    return new Response("ok");
  });
  const { url: secure } = await behindTls(plain);
  for (const url of [plain, secure]) proxy.route(url);
  return { proxy, plain, secure, received };
}

for (const [client, post] of Object.entries({
  "node:http": (network, url) => leanFetch(url, POST, Infinity, network.proxies),
  undici: (network, url) => network.fetch(url, POST),
})) {
  const failureOf = async (address, url) => {
    const error = await post(await networkOn(address), url).then(() => "It arrived.", networkError);
    return `${error.failure}: ${error.message}`;
  };

  test(`${client}: what the proxy refused has never left, and the error names the variable and the fix`, async () => {
    const { proxy, plain, secure, received } = await behindProxy();
    const nobody = `127.0.0.1:${await lastingPort()}`;
    expect(await failureOf(nobody, plain)).toMatch(
      /^unavailable: .*HTTP_PROXY \(ECONNREFUSED\). Check that it runs/,
    );
    expect(await failureOf(nobody, secure)).toMatch(/^unavailable: .*HTTPS_PROXY \(ECONNREFUSED\)/);
    expect(await failureOf(proxy.host, plain)).toMatch(/^unavailable: .*407.*Set HTTP_PROXY to/);
    expect(await failureOf(proxy.host, secure)).toMatch(/^unavailable: .*407.*Set HTTPS_PROXY to/);
    expect(await failureOf(proxy.url, secure)).toMatch(/^unavailable: .*SELF_SIGNED.*NODE_EXTRA_CA_CERTS/);
    for (const status of [403, 502]) {
      proxy.refusal = status;
      expect(await failureOf(proxy.url, secure)).toBe(
        `unavailable: The proxy in HTTPS_PROXY answered HTTP ${status} when asked for localhost. Let the proxy reach it, or add localhost to NO_PROXY.`,
      );
    }
    expect(received).toEqual([]);
  });

  test(`${client}: an answer that is lost behind the proxy stays uncertain, and the provider never sees the login`, async () => {
    const { proxy, plain, secure, received } = await behindProxy();
    trustCertificate();
    for (const url of [plain, secure])
      expect(await failureOf(proxy.url, `${url}/drop`)).toMatch(/^uncertain/);
    expect(received.map(({ body }) => body)).toEqual(["a=1", "a=1"]);
    expect(JSON.stringify(received)).not.toMatch(/proxy-/i);
  });

  test(`${client}: the proxy itself may speak TLS`, async () => {
    const { proxy, plain, secure } = await behindProxy();
    trustCertificate();
    const { url } = await behindTls(proxy.url);
    const network = await networkOn(
      proxy.url.replace("http:", "https:").replace(proxy.host, new URL(url).host),
    );
    for (const url of [plain, secure]) expect(await (await post(network, url)).text()).toBe("ok");
    expect(proxy.asked).toEqual([`POST ${plain}/`, `CONNECT ${new URL(secure).host}`]);
  });
}

test("nothing is written into a tunnel that opens after the deadline, and an open one is used again", async () => {
  const { proxy, secure, received } = await behindProxy();
  trustCertificate();
  const { proxies } = await networkOn(proxy.url);
  const notAfter = Date.now() + 3_600_000;
  const clock = vi.spyOn(Date, "now");
  onTestFinished(() => clock.mockRestore());
  proxy.beforeAnswer = () => clock.mockReturnValue(notAfter + 1);
  await expect(leanFetch(secure, POST, notAfter, proxies)).rejects.toThrow("deadline passed");

  for (const body of ["one", "two"])
    await (await leanFetch(secure, { ...POST, body }, Infinity, proxies)).text();
  await expect(leanFetch(secure, POST, notAfter, proxies)).rejects.toThrow("deadline passed");
  expect(received.map(({ body }) => body)).toEqual(["one", "two"]);
  expect(proxy.asked).toHaveLength(2);
});

test("a proxy that never answers is given up on, and nothing has left", async () => {
  const { proxy, secure } = await behindProxy();
  const { proxies } = await networkOn(proxy.url);
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  proxy.beforeAnswer = () => new Promise(() => vi.advanceTimersByTime(8000));
  await expect(leanFetch(secure, POST, Infinity, proxies)).rejects.toMatchObject({
    failure: "unavailable",
    message: expect.stringContaining("HTTPS_PROXY opened no connection within 8 s"),
  });
});

test("a model's redirect is followed through the proxy, with its body, and its key stays with the first origin", async () => {
  const { proxy, plain, secure, received } = await behindProxy();
  trustCertificate();
  const { fetchModel } = await networkOn(proxy.url);
  const init = { ...POST, headers: { authorization: "Bearer key" } };
  for (const target of ["/moved", secure])
    expect(await (await fetchModel(`${plain}?to=${target}`, init)).text()).toBe("ok");
  expect(received.map(({ body, authorization }) => [body, authorization])).toEqual([
    ["a=1", "Bearer key"],
    ["a=1", undefined],
  ]);
  expect(proxy.asked).toHaveLength(4);
});
