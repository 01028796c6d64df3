// Vendors disagree on statuses: a bad key is 400 at Google, an empty account is 429 at OpenAI, and OpenRouter's filter
// gives 403. So an error's class is read from its codes and its words too.

import { APICallError, UnsupportedFunctionalityError } from "@ai-sdk/provider";
import { parsedOr } from "../../../platform/net/parse-json.js";
import { InputError, messageOf } from "../../../plugin/index.js";
import type { FaultClass, Setback } from "../fault.js";
import { askedWait } from "./asked-wait.js";

/** Whatever an error says beyond this is not read. */
const READ_CHARACTERS = 20_000;

const FILTERED =
  /content[ _-]?(filter|policy|management|exists risk)|usage polic|invalid_prompt|moderation|flagged|safety system|inappropriate content|PROHIBITED_CONTENT/i;
const NO_ACCESS =
  /insufficient[ _](quota|balance|credits|funds)|credit balance|billing_|enable billing|API_KEY_INVALID|api[ _-]?key.{0,20}(not valid|invalid|expired)|(invalid|incorrect)[ _](x-)?api[ _-]key|reached your specified.{0,30}usage limits|invalid_grant|(account|organi[sz]ation|access).{0,40}(suspended|disabled|deactivated|terminated)/i;
/** These mean it even with a status that usually means "later". */
const SURELY_TOO_LONG =
  /exceed\w*.{0,30}context|context.{0,30}exceed|maximum context|(prompt|input) is too long|request too large/i;
const PERHAPS_TOO_LONG =
  /context|too (long|large|many tokens)|token (count|limit)|max(imum)?.{0,200}(tokens|length)|reduce the length|(input|prompt) length/i;
/** These have limits of their own, which a shorter history does not help with. */
const NOT_THE_CONTEXT =
  /^max_\w*tokens|output tokens|max_\w*tokens.? is too|parameter|tools|tool_calls|string too long|image|schema/i;
/** llama.cpp and Ollama refuse a picture with status 500. */
const BAD_PICTURE = /image.{0,40}(not supported|unknown format)|(process|load|decode).{0,20}image/i;
/** Groq and Ollama check the model's call themselves, and answer with an error if it is wrong. */
const BOTCHED_CALL =
  /tool_use_failed|output_parse_failed|tool call validation failed|(failed to|error) pars\w+ tool call/i;

/** For an error inside a stream, which has a name and no status. */
const STATUS_BY_NAME: [RegExp, number][] = [
  [/rate_limit|throttl/i, 429],
  [/authentication/, 401],
  [/permission/, 403],
  [/not_found/, 404],
  [/overloaded|unavailable/i, 503],
  [/server_error|api_error|timeout/, 500],
  [/invalid|context_length|validation/i, 400],
];

interface Said {
  words?: string;
  /** The error's names for programs, such as `insufficient_quota`. */
  codes: string[];
  status?: number;
}

/** Digs the innermost message out of an error's body, whichever vendor's shape it has. */
function saidIn(given: unknown, depth = 0): Said {
  const value = typeof given === "string" ? parsedOr(given) : given;
  if (typeof value === "string") return { words: value.trim() || undefined, codes: [] };
  if (!value || typeof value !== "object" || depth > 8) return { codes: [] };
  if (Array.isArray(value)) return saidIn(value[0], depth + 1);
  const {
    error,
    response,
    metadata,
    raw,
    detail,
    details,
    message,
    msg,
    code,
    type,
    status,
    statusCode,
    reason,
    loc,
  } = value as Record<string, unknown>;
  // OpenRouter's own message is only "Provider returned error". The reason is in `metadata.raw`.
  const inner = [error, response, metadata, raw, message, msg, detail, details].map((part) =>
    saidIn(part, depth + 1),
  );
  const isStatus = (part: unknown): boolean => Number(part) >= 400 && Number(part) < 600;
  const words = inner.find((part) => part.words)?.words;
  return {
    // Servers that are built on FastAPI name the field at fault apart from their message.
    words: words && Array.isArray(loc) ? `${loc.join(".")}: ${words}` : words,
    codes: [
      ...[code, type, status, reason].filter((name) => typeof name === "string"),
      ...inner.flatMap(({ codes }) => codes),
    ],
    status: [statusCode, code, ...inner.map((part) => part.status)].map(Number).find(isStatus),
  };
}

function classOf(status: number | undefined, words: string, codes: string): FaultClass {
  const all = `${codes} ${words}`;
  if (status === 401 || status === 402 || NO_ACCESS.test(all)) return "credentials";
  if (BOTCHED_CALL.test(all) || (status === 500 && BAD_PICTURE.test(words))) return "bad_request";
  if (status === 413 || SURELY_TOO_LONG.test(all)) return "context";
  const isPassing = !status || status >= 498 || [408, 409, 424, 425, 429].includes(status);
  if (FILTERED.test(isPassing && status ? codes : all)) return "refused_content";
  if (isPassing) return "passing";
  if (status === 403) return "credentials";
  return PERHAPS_TOO_LONG.test(words) && !NOT_THE_CONTEXT.test(words) ? "context" : "bad_request";
}

/** Reads an error's body. `given` is the response's status, unless that was 200. */
export function readErrorBody(body: unknown, given?: number, headers: Record<string, string> = {}): Setback {
  const said = saidIn(body);
  const text = (typeof body === "string" ? body : (JSON.stringify(body) ?? "")).slice(0, READ_CHARACTERS);
  const codes = said.codes.join(" ");
  const status = given ?? said.status ?? STATUS_BY_NAME.find(([name]) => name.test(codes))?.[1];
  const words = said.words ?? (text.trim() || "it gave no reason");
  const retryAfterMs = askedWait(headers, text);
  const read = words.slice(0, READ_CHARACTERS);
  const isBotched = BOTCHED_CALL.test(`${codes} ${read}`) || undefined;
  return { class: classOf(status, read, codes), status, words, retryAfterMs, isBotched };
}

function readCallError(error: APICallError): Setback {
  const { statusCode = 0, responseHeaders, cause } = error;
  const body: unknown = error.responseBody;
  // The SDK says only that it "failed to process" a response that passed one of the gateway's limits.
  if (cause instanceof InputError) return { class: "bad_request", words: cause.message };
  // The OpenAI provider gives 400 to a response that came with 200 and an error. Only then is the body an object.
  const hasStatus = statusCode >= 300 && typeof body !== "object";
  if (hasStatus) return readErrorBody(body || error.message, statusCode, responseHeaders);
  const parsed = typeof body === "string" ? parsedOr(body) : body;
  const { error: inner } = (parsed ?? {}) as { error?: unknown };
  return inner
    ? readErrorBody(inner, undefined, responseHeaders)
    : { class: "passing", words: error.message };
}

/** Whatever a request to a model threw, or its stream gave as an error. */
export function readError(error: unknown): Setback {
  if (APICallError.isInstance(error)) return readCallError(error);
  if (!(error instanceof Error)) return readErrorBody(error);
  const words = error.cause ? `${error.message}: ${messageOf(error.cause)}` : messageOf(error);
  if (
    UnsupportedFunctionalityError.isInstance(error) ||
    error instanceof InputError ||
    error.name === "AI_InvalidArgumentError"
  )
    return { class: "bad_request", words };
  // Google's library throws this when it cannot get a token for Vertex.
  const { status } = error as { status?: unknown };
  if (status === 400 || status === 401 || status === 403 || /credentials/i.test(error.message))
    return { class: "credentials", words: error.message };
  // What is left is a connection that failed or broke, or an answer that cannot be read.
  return { class: "passing", words };
}
