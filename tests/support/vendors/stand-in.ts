// What the stand-ins for model vendors share: the server, the script, and the faults that any model has. Each vendor's
// own file has its wire format and its rules. None of it has been compared with a live account.

import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { stringifyJson } from "../../../src/plugin/index.js";
import { serving } from "../gateway.js";
import { ONE_PIXEL } from "../pixel.js";

export const KEY = "the-vendors-own-key-7f3a";
/** Every vendor's content filter refuses a request that holds this word. */
export const FORBIDDEN = "FORBIDDEN";
const SPOILT = "SPOILT";
export const picture = (label: string) => Buffer.concat([ONE_PIXEL, Buffer.from(label)]);
/** Stands for a picture that the gateway can decode and the vendor cannot. */
export const spoiltPicture = (label: string) => picture(SPOILT + label);
const isDecodable = (bytes) =>
  bytes.subarray(0, 4).equals(ONE_PIXEL.subarray(0, 4)) && !bytes.includes(SPOILT);

export class Refusal {
  constructor(
    readonly status: number,
    readonly body: unknown,
    readonly headers = {},
  ) {}
}

const withoutMarks = (value) =>
  JSON.stringify(value, (key, inner) => (key === "cache_control" ? undefined : inner));
export const fingerprint = (value) =>
  createHash("sha256")
    .update(withoutMarks(value) ?? "")
    .digest("base64url");
export const list = (content) =>
  typeof content === "string" ? [{ type: "text", text: content }] : (content ?? []);
export const words = (text = "") => text.match(/\s*\S+\s*/g) ?? [];
export const bytesOf = (dataUrl) => Buffer.from(dataUrl.split(",")[1], "base64");

/** Every schema within a schema, itself included. */
export function schemasIn(schema) {
  if (!schema || typeof schema !== "object") return [];
  const { properties = {}, items, anyOf = [], oneOf = [], allOf = [] } = schema;
  return [schema, ...[...Object.values(properties), items, ...anyOf, ...oneOf, ...allOf].flatMap(schemasIn)];
}

function eventStream(events, pause = async () => {}) {
  async function* lines() {
    for (const event of events) {
      await pause();
      const name = event.type ? `event: ${event.type}\n` : "";
      yield Buffer.from(`${name}data: ${typeof event === "string" ? event : JSON.stringify(event)}\n\n`);
    }
  }
  return new Response(Readable.toWeb(Readable.from(lines())), {
    headers: { "content-type": "text/event-stream" },
  });
}

/**
 * Counts a request's tokens at four characters each. `unchanged` are those of the blocks that also began the request
 * before. Claude reads its cache only where an earlier request had a `cache_control` mark, at most 20 blocks before one
 * of this request's marks (platform.claude.com/docs/build-with-claude/prompt-caching).
 */
class Meter {
  private before = [];
  private marked = new Set();

  count(blocks, needsMarks) {
    let [hash, tokens] = ["", 0];
    const chain = blocks.map((block) => {
      const text = withoutMarks(block);
      hash = fingerprint(hash + text);
      tokens += Math.ceil(text.length / 4);
      return { hash, tokens, isMarked: text.length !== JSON.stringify(block).length };
    });
    const unchanged = chain.findLast((link, at) => link.hash === this.before[at]?.hash)?.tokens ?? 0;
    const isNearMark = (at) => chain.slice(at, at + 20).some(({ isMarked }) => isMarked);
    const hit = chain.findLast((link, at) => this.marked.has(link.hash) && isNearMark(at))?.tokens ?? 0;
    const cached = needsMarks ? hit : unchanged;
    const written = needsMarks ? (chain.findLast(({ isMarked }) => isMarked)?.tokens ?? hit) - hit : 0;
    const accept = () => {
      this.before = chain;
      for (const link of chain) if (link.isMarked) this.marked.add(link.hash);
    };
    return { usage: { input: tokens, unchanged, cached, written, output: 10 }, accept };
  }
}

/**
 * Serves one vendor until the test ends. `vendor.read` checks a request, and gives it in a form that is the same for all:
 * `{ model, system, tools, texts, calls, results, pictures, blocks, isStream }`. A reply is a text, or has `text`,
 * `calls`, `finish` (the vendor's own finish reason), `error` (a key of `vendor.errors`) or `breaksWith` (such a key, for
 * a fault after the answer has begun).
 */
export async function startStandIn(vendor) {
  const turns = [];
  let answered = 0;
  const meter = new Meter();
  const standIn = {
    url: "",
    env: {},
    /** The requests that passed the vendor's rules. */
    requests: [],
    /** The bodies of its refusals, as text. */
    refused: [],
    contextTokens: 1_000_000,
    /** What `GET /models` lists. */
    listed: [],
    otherwise: "ok",
    script: (...more) => void turns.push(...more),
  };

  async function answer(request) {
    const url = new URL(request.url);
    if (vendor.keyOf(request.headers) !== KEY) throw vendor.errors.badKey.refusal;
    if (request.method === "GET") return Response.json({ data: standIn.listed });
    const body = await request.json();
    const seen = { ...vendor.read(body, url, request.headers), body, url, headers: request.headers };
    const { usage, accept } = meter.count(seen.blocks, seen.needsMarks);
    if (usage.input > standIn.contextTokens) throw vendor.tooLong(usage.input, standIn.contextTokens);
    if (!seen.pictures.every(isDecodable)) throw vendor.badPicture;

    const isFiltered = [...seen.texts, ...seen.results].some((text) => text.includes(FORBIDDEN));
    if (isFiltered && vendor.filtered instanceof Refusal) throw vendor.filtered;
    standIn.requests.push(Object.assign(seen, { usage, last: seen.texts.at(-1) }));
    const number = ++answered;
    const turn = isFiltered ? vendor.filtered : (turns.shift() ?? standIn.otherwise);
    const given = typeof turn === "function" ? await turn(seen) : turn;
    if (given instanceof Refusal) throw given;
    if (given.error) throw vendor.errors[given.error].refusal;
    accept();
    const reply = { calls: [], ...(typeof given === "string" ? { text: given } : given), number, usage };
    if (!seen.isStream)
      return new Response(stringifyJson(vendor.whole(reply, seen)), {
        headers: { "content-type": "application/json" },
      });
    const events = vendor.events(reply, seen);
    return (vendor.frame ?? eventStream)(events.slice(0, reply.endsAfter), reply.pause);
  }

  standIn.url = await serving((request) =>
    answer(request).catch((refusal) => {
      if (!(refusal instanceof Refusal)) throw refusal;
      standIn.refused.push(JSON.stringify(refusal.body));
      return Response.json(refusal.body, refusal);
    }),
  );
  standIn.env = vendor.env(standIn.url);
  return standIn;
}
