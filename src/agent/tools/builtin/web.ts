import { z } from "zod";
import { type GuardedRequest, readBody } from "../../../platform/net/guarded-fetch.js";
import type { Network } from "../../../platform/net/network.js";
import { networkError } from "../../../platform/net/network-error.js";
import { parseJson } from "../../../platform/net/parse-json.js";
import { callApart } from "../../../platform/processes/index.js";
import type { SecretReader } from "../../../platform/secrets/needed-secrets.js";
import { InputError, validate } from "../../../plugin/index.js";
import { type BuiltIn, builtIn, type CallContext } from "../tool.js";
import type { pageText } from "./page-text.js";

const BYTES_LIMIT = 2 * 1024 * 1024;
const MOST_SEARCH_VALUES = 50_000;
const timeoutMs = 30_000;
const url = z.string().describe("A full, public http or https URL.");

async function request(
  network: Network,
  { signal, scrubber }: CallContext,
  address: string,
  init: GuardedRequest,
): Promise<{ response: Response; text: string }> {
  const response = await network.fetchGuarded(address, { ...init, signal }).catch((error: unknown) => {
    throw networkError(error);
  });
  const type = response.headers.get("content-type") ?? "text/plain";
  if (!/text|json|xml|javascript|form/.test(type)) {
    await response.body?.cancel();
    return { response, text: `[The body is ${type}, which is not text.]` };
  }
  const bytes = await readBody(response, BYTES_LIMIT, "The response", "cut");
  const isLegacy = /charset="?(iso-8859-1|windows-1252)/i.test(type);
  const text = bytes.toString(isLegacy ? "latin1" : "utf8");
  return {
    response,
    text: bytes.length === BYTES_LIMIT ? `${scrubber.scrubStart(text)}\n[Cut at 2 MB.]` : text,
  };
}

export const webFetch = (network: Network): BuiltIn =>
  builtIn({
    description: "Fetches a web page as readable text.",
    input: z.object({ url }),
    timeoutMs,
    reachesOut: true,
    async call(input, context) {
      const { response, text } = await request(network, context, input.url, {
        headers: { "user-agent": "swarmlord-gateway" },
      });
      if (!response.ok)
        throw new Error(`The server answered HTTP ${response.status}. ${context.scrubber.cut(text, 500)}`);
      if (!response.headers.get("content-type")?.includes("html"))
        return { output: text || `HTTP ${response.status}, with an empty body.` };
      const output = await callApart<typeof pageText>(
        { module: "agent/tools/builtin/page-text", name: "pageText" },
        [text],
        {
          party: context.revision.config.name,
          signal: context.signal,
          explain: (why) => `Turning the page into text ${why}. Try another page.`,
        },
      );
      return { output };
    },
  });

export const webRequest = (network: Network): BuiltIn =>
  builtIn({
    description: "Makes an HTTP request, and returns the status, the headers and the body.",
    input: z.object({
      url,
      method: z.enum(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"]).default("GET"),
      headers: z.record(z.string(), z.string()).optional(),
      body: z.string().optional(),
    }),
    repeatable: false,
    timeoutMs,
    reachesOut: true,
    async call({ url: address, ...init }, context) {
      const { response, text } = await request(network, context, address, init);
      return {
        output: { status: response.status, headers: Object.fromEntries(response.headers), body: text },
      };
    },
  });

const hits = z
  .array(
    z.object({
      title: z.string(),
      url: z.string(),
      description: z.string().nullish(),
      content: z.string().nullish(),
    }),
  )
  .default([]);
const searchAnswer = z.object({ results: hits, web: z.object({ results: hits }).optional() });

/** The first engine that the operator has set up. Its address is the operator's, so it is not guarded. */
function searchRequest(query: string, secret: (name: string) => string | undefined): [string, RequestInit?] {
  const [brave, tavily, searxng] = ["BRAVE_API_KEY", "TAVILY_API_KEY", "SEARXNG_URL"].map(secret);
  const q = encodeURIComponent(query.toWellFormed());
  if (brave) {
    return [
      `${secret("BRAVE_API_URL") ?? "https://api.search.brave.com"}/res/v1/web/search?q=${q}`,
      { headers: { "x-subscription-token": brave } },
    ];
  }
  if (tavily) {
    const headers = { authorization: `Bearer ${tavily}`, "content-type": "application/json" };
    return [
      `${secret("TAVILY_API_URL") ?? "https://api.tavily.com"}/search`,
      {
        method: "POST",
        headers,
        body: JSON.stringify({ query, max_results: 10 }),
      },
    ];
  }
  if (searxng) return [`${searxng.replace(/\/+$/, "")}/search?format=json&q=${q}`];
  throw new InputError(
    "Search is not set up. The operator must store BRAVE_API_KEY, TAVILY_API_KEY or SEARXNG_URL.",
  );
}

export const webSearch = (network: Network, secrets: SecretReader): BuiltIn =>
  builtIn({
    description: "Searches the web.",
    input: z.object({ query: z.string().min(1), limit: z.int().min(1).max(10).default(5) }),
    timeoutMs,
    reachesOut: true,
    async call({ query, limit }, { signal }) {
      const [address, init] = searchRequest(query, (name) => secrets.get(name));
      const response = await network.fetch(address, { ...init, signal });
      if (!response.ok) throw new Error(`The search engine answered HTTP ${response.status}.`);
      const answer = await readBody(response, BYTES_LIMIT, "The search engine's answer");
      const { web, results } = validate(
        searchAnswer,
        parseJson(answer.toString(), undefined, MOST_SEARCH_VALUES),
        "The search engine's answer",
      );
      const found = (web?.results ?? results).slice(0, limit);
      return {
        output: found.map(({ title, url, description, content }) => ({
          title,
          url,
          snippet: description ?? content,
        })),
      };
    },
  });
