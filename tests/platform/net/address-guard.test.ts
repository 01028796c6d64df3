import { expect, onTestFinished, test } from "vitest";
import { checkUrl, isPublicAddress, publicLookup } from "../../../src/platform/net/address-guard.js";
import { guardedFetch } from "../../../src/platform/net/guarded-fetch.js";
import { listen } from "../../../src/server/listen.js";

// The checks are pure functions: no request is made to any of these addresses.
test.each([
  "127.0.0.1",
  "2130706433",
  "0x7f.1",
  "0.0.0.0",
  "10.0.0.1",
  "172.16.0.1",
  "192.168.1.1",
  "169.254.169.254",
  "100.64.0.1",
  "224.0.0.1",
  "localhost",
  "a.localhost.",
  "[::1]",
  "[::]",
  "[fd00::1]",
  "[fe80::1]",
  "[::ffff:10.0.0.1]",
  "[::10.0.0.1]",
  "[64:ff9b::a00:1]",
])("%s is refused", (host) => {
  expect(() => checkUrl(`http://${host}/`, [])).toThrow("private address");
});

test("public addresses, exceptions and other schemes", () => {
  expect(["8.8.8.8", "2606:4700::1111"].map(isPublicAddress)).toEqual([true, true]);
  expect(checkUrl("http://10.0.0.1:81/", ["10.0.0.1"]).isExcepted).toBe(true);
  expect(() => checkUrl("http://10.0.0.1:81/", ["10.0.0.1:82"])).toThrow("private address");
  expect(() => checkUrl("file:///etc/hosts", [])).toThrow("http or https");
});

test("a host that is allowed with port 443 or 80 is allowed on that port alone", () => {
  for (const host of ["wiki.internal", "10.0.0.1", "[fd00::1]"]) {
    const isAllowed = (url, port) => {
      try {
        return checkUrl(url, [`${host}:${port}`]).isExcepted;
      } catch {
        return false;
      }
    };
    const urls = [`https://${host}/`, `https://${host}:443/`, `http://${host}/`, `https://${host}:8443/`];
    expect(urls.map((url) => isAllowed(url, 443))).toEqual([true, true, false, false]);
    expect(urls.map((url) => isAllowed(url, 80))).toEqual([false, false, true, false]);
  }
});

test("a name is refused if any of its addresses is private", async () => {
  const resolveTo = (...list) =>
    new Promise((done) => {
      const resolver = (_host, _options, callback) =>
        callback(
          null,
          list.map((address) => ({ address, family: 4 })),
        );
      publicLookup(resolver as never)("name.example", {}, (error, address) =>
        done(error?.message ?? address),
      );
    });
  expect(await resolveTo("8.8.8.8")).toBe("8.8.8.8");
  expect(await resolveTo("8.8.8.8", "10.0.0.1")).toContain("private address");
});

test("every redirect is checked, and credentials stay with the first host", async () => {
  const seen = [];
  const inner = await listen(
    "127.0.0.1",
    0,
    (request) => new Response(String(seen.push(request.headers.get("authorization")))),
  );
  const outer = await listen(
    "127.0.0.1",
    0,
    () => new Response(null, { status: 302, headers: { location: inner.url } }),
  );
  onTestFinished(async () => void (await Promise.all([inner.close(), outer.close()])));
  const hosts = [outer, inner].map(({ url }) => new URL(url).host);
  const request = { headers: { authorization: "Bearer x" } };

  await expect(guardedFetch(outer.url, request, hosts.slice(0, 1))).rejects.toThrow("private address");
  expect(seen).toEqual([]);
  await guardedFetch(outer.url, request, hosts);
  expect(seen).toEqual([null]);
});
