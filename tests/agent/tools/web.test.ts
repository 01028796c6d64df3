import { describe, expect, test } from "vitest";
import { serving, toolUser } from "../../support/gateway.js";

describe("web tools", () => {
  test("they read pages, cap their size, and pass the address guard", async () => {
    const page = "<html><script>evil()</script><body><h1>Hi</h1><p>Some <b>text</b></p></body></html>";
    const open = await serving(async (request) => {
      if (request.method === "POST") return new Response(`got ${await request.text()}`, { status: 201 });
      return new Response(request.url.endsWith("big") ? "x".repeat(5e6) : page, {
        headers: { "content-type": request.url.endsWith("big") ? "text/plain" : "text/html" },
      });
    });
    const closed = await serving(() => new Response("inner"));
    const tools = { web_fetch: true, web_request: { requireApproval: false } };
    const { use } = await toolUser(
      { tools },
      {},
      { env: { SWARMLORD_ALLOW_PRIVATE_URLS: new URL(open).host } },
    );
    expect(await use("web_fetch", { url: open })).toBe("HI\n\nSome text");
    expect(await use("web_fetch", { url: `${open}/big` })).toMatch(
      /^\[Cut at 2 MB\.\]\nx+\n\[Cut from 20971\d\d characters/,
    );
    expect(JSON.parse(await use("web_request", { url: open, method: "POST", body: "it" }))).toMatchObject({
      status: 201,
      body: "got it",
    });
    for (const tool of Object.keys(tools))
      expect(await use(tool, { url: closed })).toContain("private address");
  });

  test("web_search uses whichever engine is set up", async () => {
    const url = await serving(({ url, headers }) => {
      const hit = {
        title: new URL(url).pathname + (headers.has("authorization") ? " with key" : ""),
        url: "u",
      };
      return Response.json(
        headers.has("x-subscription-token")
          ? { web: { results: [{ ...hit, description: "s" }] } }
          : { results: [{ ...hit, content: "s" }] },
      );
    });
    const { gateway, use } = await toolUser(
      { tools: { web_search: true } },
      {},
      { env: { BRAVE_API_URL: url, TAVILY_API_URL: url } },
    );
    expect(await use("web_search", { query: "q" })).toContain("not set up");
    for (const [name, value, title] of [
      ["SEARXNG_URL", url, "/search"],
      ["TAVILY_API_KEY", "k", "/search with key"],
      ["BRAVE_API_KEY", "k", "/res/v1/web/search"],
    ]) {
      await gateway.client.secrets.put(name, value);
      expect(JSON.parse(await use("web_search", { query: "q" }))).toEqual([
        { title, url: "u", snippet: "s" },
      ]);
    }
  });
});
