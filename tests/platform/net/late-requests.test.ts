import { expect, test } from "vitest";
import { leanFetch } from "../../../src/platform/net/lean-fetch.js";
import { serving } from "../../support/gateway.js";

async function provider() {
  const received = [];
  const url = await serving(async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    if (searchParams.has("to"))
      return new Response(null, { status: 307, headers: { location: searchParams.get("to") } });
    if (pathname === "/loop") return new Response(null, { status: 307, headers: { location: "/loop" } });
    received.push([request.method, pathname, request.headers.get("content-type"), await request.text()]);
    return new Response("ok");
  });
  return { url, received };
}

test.each([
  ["text", { body: "a=1", redirect: "manual" }],
  ["a form, as Twilio sends", { body: new URLSearchParams({ a: "1" }), redirect: "manual" }],
  ["a request that follows redirects, as GitHub sends", { body: "a=1", redirect: "follow" }],
])("a node that wakes past its deadline does not write %s", async (_, init) => {
  const { url, received } = await provider();
  await expect(leanFetch(url, { method: "POST", ...init }, Date.now() - 1)).rejects.toThrow(
    "deadline passed",
  );
  await leanFetch(`${url}/in-time`, { method: "POST", ...init });
  expect(received.map(([, path, , body]) => [path, body])).toEqual([["/in-time", "a=1"]]);
});

test("a write follows a redirect with its body, but only within its origin, and not for ever", async () => {
  const [home, elsewhere] = [await provider(), await provider()];
  const init = { method: "POST", body: new URLSearchParams({ a: "1" }), redirect: "follow" };
  expect((await leanFetch(`${home.url}?to=/renamed`, init)).status).toBe(200);
  expect((await leanFetch(`${home.url}?to=${elsewhere.url}`, init)).status).toBe(307);
  expect((await leanFetch(`${home.url}/loop`, init)).status).toBe(307);
  expect(home.received).toEqual([
    ["POST", "/renamed", expect.stringContaining("x-www-form-urlencoded"), "a=1"],
  ]);
  expect(elsewhere.received).toEqual([]);
});
