import { z } from "zod";
import { formatBytes } from "../../../platform/config/server-config.js";
import { readFile } from "../../../platform/documents/reader/index.js";
import { type GivenFile, isByteText, isPlainUtf8 } from "../../../platform/documents/reader/text-kind.js";
import { type GuardedRequest, readBody } from "../../../platform/net/guarded-fetch.js";
import type { Network } from "../../../platform/net/network.js";
import { networkError } from "../../../platform/net/network-error.js";
import { parseJson } from "../../../platform/net/parse-json.js";
import { fileNameIn } from "../../../platform/net/web.js";
import type { SecretReader } from "../../../platform/secrets/needed-secrets.js";
import { InputError, validate } from "../../../plugin/index.js";
import { type BuiltIn, builtIn, type CallContext } from "../tool.js";
import { fileOutput } from "./file-output.js";

const BYTES_LIMIT = 2 * 1024 * 1024;
const FILE_BYTES_LIMIT = 25 * 1024 * 1024;
const CUT = "Cut at 2 MB.";
const MOST_SEARCH_VALUES = 50_000;
const timeoutMs = 30_000;
const url = z.string().describe("A full, public http or https URL.");

function request(
  network: Network,
  { signal }: CallContext,
  address: string,
  init: GuardedRequest,
): Promise<Response> {
  return network.fetchGuarded(address, { ...init, signal }).catch((error: unknown) => {
    throw networkError(error);
  });
}

/** The body as text, with its markup. */
async function sourceOf(response: Response, { revision, scrubber, signal }: CallContext): Promise<string> {
  const mediaType = response.headers.get("content-type") ?? "text/plain";
  const notText = `[The body is ${mediaType}, which is not text.]`;
  if (!/text|json|xml|javascript|form/.test(mediaType)) {
    await response.body?.cancel();
    return notText;
  }
  const bytes = await readBody(response, BYTES_LIMIT, "The response", "cut");
  const isPartial = bytes.length === BYTES_LIMIT;
  const { text = notText, notes = [] } = isPlainUtf8(bytes)
    ? { text: bytes.toString() }
    : await readFile(
        { name: "", mediaType, bytes, isPartial },
        { style: "source", characters: BYTES_LIMIT, scrubber, signal, party: revision.config.name },
      );
  const whole = isPartial ? `${scrubber.scrubStart(text)}\n[${CUT}]` : text;
  return whole + notes.map((note) => `\n[${note}]`).join("");
}

/** The start of a text is of use, but a document or a picture can only be read whole. */
async function fileIn(response: Response, address: string): Promise<GivenFile> {
  const bytes = await readBody(response, FILE_BYTES_LIMIT + 1, "The response", "cut");
  const file = {
    name: fileNameIn(response.url || address),
    mediaType: response.headers.get("content-type") ?? "",
  };
  const start = bytes.subarray(0, BYTES_LIMIT);
  if (bytes.length > BYTES_LIMIT && isByteText(start)) return { ...file, bytes: start, isPartial: true };
  if (bytes.length > FILE_BYTES_LIMIT)
    throw new Error(
      `The file is larger than the limit of ${formatBytes(FILE_BYTES_LIMIT)}, so it was not read.`,
    );
  return { ...file, bytes };
}

export const webFetch = (network: Network): BuiltIn =>
  builtIn({
    description: "Fetches a web page or a document as readable text, or a picture.",
    input: z.object({ url }),
    timeoutMs,
    reachesOut: true,
    async call(input, context) {
      const response = await request(network, context, input.url, {
        headers: { "user-agent": "swarmlord-gateway" },
      });
      if (!response.ok) {
        const text = await sourceOf(response, context);
        throw new Error(`The server answered HTTP ${response.status}. ${context.scrubber.cut(text, 500)}`);
      }
      const file = await fileIn(response, input.url);
      return fileOutput(context, file, {
        style: "page",
        characters: BYTES_LIMIT,
        empty: `HTTP ${response.status}, with an empty body.`,
        advice: () => `No more than ${BYTES_LIMIT} characters are fetched.`,
        note: file.isPartial ? CUT : undefined,
      });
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
      const response = await request(network, context, address, init);
      const text = await sourceOf(response, context);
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
