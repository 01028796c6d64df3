// Claude and OpenAI's models behind a cloud's own addresses, credentials and envelopes. The models' rules are the same.

import { crc32 } from "node:zlib";
import { anthropic } from "./anthropic.js";
import { openai } from "./openai.js";
import { KEY, Refusal } from "./stand-in.js";

const refuse = (message) => new Refusal(400, { message });

/** Both clouds take the model from the path, and their own version in the body. */
function readClaude(body, url, headers, { version, model, isStream }) {
  if (body.anthropic_version !== version) throw refuse("anthropic_version: Field required");
  if (body.model) throw refuse("model: Extra inputs are not permitted");
  return { ...anthropic.read({ ...body, model, stream: isStream }, url, headers) };
}

/** One message of AWS's binary event stream (smithy.io/2.0/aws/amazon-eventstream.html). */
function awsFrame(event) {
  const isError = event.type === "error";
  const named = isError
    ? { ":message-type": "exception", ":exception-type": "serviceUnavailableException" }
    : { ":message-type": "event", ":event-type": "chunk" };
  const headers = Buffer.concat(
    Object.entries(named).flatMap(([name, value]) => [
      Buffer.from([name.length]),
      Buffer.from(name),
      Buffer.from([7, 0, value.length]),
      Buffer.from(value),
    ]),
  );
  const payload = Buffer.from(
    JSON.stringify(
      isError
        ? { message: event.error.message }
        : { bytes: Buffer.from(JSON.stringify(event)).toString("base64") },
    ),
  );
  const uint32 = (number) => Buffer.from(number.toString(16).padStart(8, "0"), "hex");
  const withChecksum = (...parts) => Buffer.concat([...parts, uint32(crc32(Buffer.concat(parts)))]);
  return withChecksum(
    withChecksum(uint32(16 + headers.length + payload.length), uint32(headers.length)),
    headers,
    payload,
  );
}

const awsError = (status, message) => new Refusal(status, { message });

/** docs.aws.amazon.com/bedrock/latest/APIReference, under InvokeModel */
export const bedrock = {
  ...anthropic,
  name: "Bedrock",
  model: "bedrock/global.anthropic.claude-sonnet-5-5",
  sibling: "bedrock/us.anthropic.claude-haiku-4-5-20251001-v1:0",
  keyName: "AWS_BEARER_TOKEN_BEDROCK",
  env: (url) => ({
    AWS_BEARER_TOKEN_BEDROCK: KEY,
    AWS_REGION: "eu-central-1",
    AWS_ENDPOINT_URL_BEDROCK_RUNTIME: url,
  }),
  // A signed request is taken on its key's id and its scope. The signature itself is the package's work.
  keyOf: (headers) =>
    /^(?:Bearer |AWS4-HMAC-SHA256 Credential=)([\w-]+)($|\/\d{8}\/eu-central-1\/bedrock\/)/.exec(
      headers.get("authorization"),
    )?.[1],
  read(body, url, headers) {
    const [, model, method] = /^\/model\/([^/]+)\/(.+)$/.exec(url.pathname);
    const call = {
      version: "bedrock-2023-05-31",
      model: decodeURIComponent(model),
      isStream: method !== "invoke",
    };
    return readClaude(body, url, headers, call);
  },
  frame: (events) =>
    new Response(Buffer.concat(events.map(awsFrame)), {
      headers: { "content-type": "application/vnd.amazon.eventstream" },
    }),
  tooLong: () => awsError(400, "Input is too long for requested model."),
  errors: {
    overloaded: anthropic.errors.overloaded,
    badKey: {
      class: "credentials",
      refusal: awsError(403, "The security token included in the request is invalid."),
    },
    noModel: { class: "bad_request", refusal: awsError(400, "The provided model identifier is invalid.") },
    throttled: {
      class: "passing",
      refusal: awsError(429, "Too many tokens, please wait before trying again."),
    },
    broken: {
      class: "passing",
      refusal: awsError(424, "The request failed due to an error while processing the model."),
    },
  },
};

/** platform.claude.com/docs/build-with-claude/claude-on-vertex-ai. Its token comes from Google's own address. */
export const vertex = {
  ...anthropic,
  name: "Vertex",
  model: "vertex/claude-sonnet-5-5",
  sibling: "vertex/claude-haiku-4.5@20251001",
  keyName: "GOOGLE_VERTEX_CREDENTIALS",
  env: (url) => ({ GOOGLE_VERTEX_PROJECT: "shop-production", GOOGLE_VERTEX_BASE_URL: `${url}/models` }),
  keyOf: openai.keyOf,
  read(body, url, headers) {
    const [, model, method] = /^\/models\/(.+):(\w+)$/.exec(url.pathname);
    return readClaude(body, url, headers, {
      version: "vertex-2023-10-16",
      model,
      isStream: method === "streamRawPredict",
    });
  },
};

/** learn.microsoft.com/azure/ai-foundry/openai/how-to/responses. A deployment has whatever name its owner gave it. */
export const azure = {
  ...openai,
  name: "Azure",
  model: "azure/support-bot",
  sibling: "azure/gpt-6-luna",
  keyName: "AZURE_API_KEY",
  env: (url) => ({ AZURE_API_KEY: KEY, AZURE_BASE_URL: `${url}/openai/v1` }),
  keyOf: (headers) => headers.get("api-key"),
};
