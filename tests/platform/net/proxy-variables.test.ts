import { expect, test } from "vitest";
import { readProxyVariables } from "../../../src/platform/config/proxy-variables.js";
import { openNetwork } from "../../../src/platform/net/network.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";

// Only the choice of a way is tested here: no request is made.
async function variableFor(url, env) {
  return (await openNetwork(env, [], new Scrubber())).proxies?.serverFor(new URL(url))?.variable;
}

test("each scheme has its own variable, and lower case wins unless it is empty", async () => {
  const env = { HTTP_PROXY: "a:1", HTTPS_PROXY: "b:1" };
  expect(await variableFor("http://x.test", env)).toBe("HTTP_PROXY");
  expect(await variableFor("https://x.test", { ...env, https_proxy: "c:1" })).toBe("https_proxy");
  expect(await variableFor("https://x.test", { ...env, https_proxy: " " })).toBe("HTTPS_PROXY");
  expect(await variableFor("https://x.test", { HTTP_PROXY: "a:1" })).toBeUndefined();
  expect(await variableFor("https://x.test", { ...env, no_proxy: "x.test", NO_PROXY: "y" })).toBeUndefined();
  expect((await openNetwork({ NO_PROXY: "x" }, [], new Scrubber())).proxies).toBeUndefined();
});

test.each([
  ["*", "https://a.test", true],
  ["a.test", "https://a.test", true],
  ["a.test", "https://api.a.test.", true],
  ["a.test", "https://nota.test", false],
  [".a.test", "https://api.a.test", true],
  [".a.test", "https://a.test", true],
  ["*.A.test", "https://api.a.test", true],
  ["a.test:443", "https://a.test", true],
  ["a.test:443", "https://a.test:8443", false],
  ["b.test, c.test a.test,", "http://a.test", true],
  [",, .", "http://a.test", false],
  ["10.0.0.1", "http://10.0.0.1:81", true],
  ["10.0.0.1:81", "http://10.0.0.1:82", false],
  ["0.0.1", "http://10.0.0.1", false],
  ["10.0.0.0/8", "http://10.9.9.9", true],
  ["10.0.0.0/8", "http://11.0.0.1", false],
  ["10.0.0.0/8", "http://[fd00::1]", false],
  ["10.0.0.0/99", "http://10.0.0.1", false],
  ["fd00::/8", "http://[fd00::1]", true],
  ["::1", "http://[0:0::1]:81", true],
  ["[::1]:81", "http://[::1]:81", true],
  ["[::1]:81", "http://[::1]", false],
  ["localhost", "http://127.0.0.1", false],
  ["", "http://localhost", false],
])("NO_PROXY=%s and %s: direct is %s", async (NO_PROXY, url, isDirect) => {
  expect((await variableFor(url, { HTTP_PROXY: "p:1", HTTPS_PROXY: "p:1", NO_PROXY })) === undefined).toBe(
    isDirect,
  );
});

test.each([
  ["proxy.test:3128", { host: "proxy.test", port: 3128, isSecure: false, authorization: undefined }],
  [' "https://proxy.test/" ', { host: "proxy.test", port: 443, isSecure: true }],
  ["http://[fd00::1]", { host: "fd00::1", port: 80 }],
  ["kim:p%40ss%@proxy.test:1", { host: "proxy.test", authorization: `Basic ${btoa("kim:p@ss%")}` }],
])("%s is a proxy", (HTTPS_PROXY, server) => {
  expect(readProxyVariables({ HTTPS_PROXY })).toMatchObject({ servers: { https: server }, faults: [] });
});

test.each([
  "socks5://kim:secret@p.test:1",
  "not a url",
  "ftp://p.test",
  "http://kim:1234/secret@p.test",
  "p:99999",
])("%s is a fault that does not repeat the value", (HTTPS_PROXY) => {
  const { servers, faults } = readProxyVariables({ HTTPS_PROXY });
  expect(servers.https).toBeUndefined();
  expect(faults).toMatchObject([{ problem: expect.stringMatching(/^HTTPS_PROXY .*go direct/) }]);
  expect(JSON.stringify(faults)).not.toContain("secret");
});

test.each([
  "http://kim:Tr0ub4dor%40x@p.test:1",
  "kim:Tr0ub4dor%40x@p.test:1",
  "socks5://kim:Tr0ub4dor%40x@p.test",
])("the password of %s is scrubbed, also as the header holds it", async (HTTP_PROXY) => {
  const scrubber = new Scrubber();
  await openNetwork({ HTTP_PROXY }, [], scrubber);
  for (const text of [HTTP_PROXY, "Tr0ub4dor@x", btoa("kim:Tr0ub4dor@x")])
    expect(scrubber.scrub(text)).toContain("[secret HTTP_PROXY]");
});
