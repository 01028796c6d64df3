import dns from "node:dns";
import { expect, onTestFinished, test, vi } from "vitest";
import { openNetwork } from "../../../src/platform/net/network.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";
import { fenceNetwork } from "../../../src/testing/network-fence.js";
import { serving } from "../../support/gateway.js";
import { behindTls, startProxy, trustCertificate } from "../../support/proxy.js";

/** Only a label: the proxy leads it to a mock, and the fence stops any connection but one to the proxy. */
const PUBLIC = "93.184.216.34";

async function guarded(addresses: Record<string, string[]>, env = {}, allowed = []) {
  const proxy = await startProxy();
  const hosts = [];
  const site = await serving((request) => {
    hosts.push(request.headers.get("host"));
    const location = new URL(request.url).searchParams.get("to");
    return location ? new Response(null, { status: 302, headers: { location } }) : new Response("page");
  });
  const secure = await behindTls(site);
  proxy.route(site, `${PUBLIC}:80`);
  proxy.route(secure.url, `${PUBLIC}:443`);
  trustCertificate();

  const { lookup } = dns;
  const resolver = vi.spyOn(dns, "lookup").mockImplementation((name, options, done) => {
    if (!addresses[name]) return lookup(name, options, done);
    done(
      null,
      addresses[name].map((address) => ({ address, family: address.includes(":") ? 6 : 4 })),
    );
  });
  const direct = [];
  const mocks = [proxy.url, site, secure.url.replace("localhost", "127.0.0.1")];
  const liftFence = fenceNetwork(
    () => mocks,
    (address) => direct.push(address),
  );
  const network = await openNetwork(
    { HTTP_PROXY: proxy.url, HTTPS_PROXY: proxy.url, ...env },
    allowed,
    new Scrubber(),
  );
  onTestFinished(() => {
    network.proxies.close();
    liftFence();
    resolver.mockRestore();
  });
  const get = async (url, request = {}) => (await network.fetchGuarded(url, request)).text();
  return { get, proxy, site, hosts, names: secure.names, direct };
}

test("the proxy is asked for the address that was checked, and the site for its name", async () => {
  const { get, proxy, hosts, names, direct } = await guarded({ "public.test": ["2606:4700::1111", PUBLIC] });
  expect([await get("https://public.test/"), await get("http://public.test/")]).toEqual(["page", "page"]);
  expect(proxy.asked).toEqual([`CONNECT ${PUBLIC}:443`, `CONNECT ${PUBLIC}:80`]);
  expect([hosts, names, direct]).toEqual([["public.test", "public.test"], ["public.test"], []]);
});

test("the certificate must be that of the name", async () => {
  const { get, hosts } = await guarded({ "other.test": [PUBLIC] });
  await expect(get("https://other.test/")).rejects.toThrow("ERR_TLS_CERT_ALTNAME_INVALID");
  expect(hosts).toEqual([]);
});

test("a private address is refused before the proxy hears of it, the proxy's own too", async () => {
  const { get, proxy, site, direct } = await guarded({
    "inner.test": ["127.0.0.1"],
    "mixed.test": [PUBLIC, "127.0.0.1"],
  });
  const { port } = new URL(site);
  const names = ["localhost", "inner.test", "mixed.test"];
  for (const url of [
    site,
    proxy.url,
    ...names.flatMap((name) => [`http://${name}:${port}`, `https://${name}:${port}`]),
  ])
    await expect(get(url)).rejects.toThrow("private address");
  expect([proxy.asked, direct]).toEqual([[], []]);
});

test("each redirect is checked, and so is each new connection to a name", async () => {
  const addresses = { "public.test": [PUBLIC], "inner.test": ["127.0.0.1"] };
  const { get, proxy, site } = await guarded(addresses);
  const { port } = new URL(site);
  for (const target of [site, `http://inner.test:${port}`])
    await expect(get(`http://public.test/?to=${target}`)).rejects.toThrow("private address");
  addresses["public.test"] = ["127.0.0.1"];
  await expect(get(`http://public.test:${port}/`)).rejects.toThrow("private address");
  expect(new Set(proxy.asked)).toEqual(new Set([`CONNECT ${PUBLIC}:80`]));
});

test("a name that only the proxy knows is not passed on, unless the operator allows it", async () => {
  const { get, proxy, site, hosts } = await guarded({}, {}, ["wiki.test"]);
  for (const name of ["wiki.test", "secret.test"]) proxy.route(site, name);
  await expect(get("http://secret.test/")).rejects.toThrow(
    /does not resolve here.*SWARMLORD_ALLOW_PRIVATE_URLS/,
  );
  // Some proxies go by the Host header, so a model may not set it.
  expect(await get("http://wiki.test/a", { headers: { Host: "secret.test" } })).toBe("page");
  expect([proxy.asked, hosts]).toEqual([["GET http://wiki.test/a"], ["wiki.test"]]);
});

test("a proxy that refuses an address is told apart from a site that is down", async () => {
  const { get, proxy } = await guarded({ "public.test": [PUBLIC] });
  proxy.refusal = 403;
  await expect(get("https://public.test/")).rejects.toThrow(
    /HTTPS_PROXY answered HTTP 403.*add public.test to SWARMLORD_ALLOW/,
  );
});

test("NO_PROXY excepts nothing from the guard", async () => {
  const { get, proxy, site, hosts } = await guarded({}, { NO_PROXY: "*" });
  await expect(get(site)).rejects.toThrow("private address");
  expect([proxy.asked, hosts]).toEqual([[], []]);
});
