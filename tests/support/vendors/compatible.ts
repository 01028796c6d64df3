// A host that speaks OpenAI's chat protocol. It has the quirks of several real ones.

import { bearerKey, chunksOf, completion, hasUnpairedCalls, readChat } from "./chat-protocol.js";
import { checkFunctions } from "./openai.js";
import { KEY, Refusal } from "./stand-in.js";

const error = (status, message, code = undefined, headers = {}) =>
  new Refusal(status, { error: { message, code } }, headers);
const MEMBERS = ["role", "content", "tool_calls", "tool_call_id", "name", "reasoning"];

function whole(reply, seen) {
  const failure = reply.breaksWith && compatible.errors[reply.breaksWith].refusal.body.error;
  return completion(
    reply,
    seen,
    { reasoning: "Private thoughts." },
    failure && { finish_reason: "error", error: failure },
  );
}

export const compatible = {
  name: "a compatible host",
  model: "openai-compatible/open-model",
  sibling: "openai-compatible/other-model",
  keyName: "OPENAI_COMPATIBLE_API_KEY",
  env: (url) => ({ OPENAI_COMPATIBLE_API_KEY: KEY, OPENAI_COMPATIBLE_BASE_URL: `${url}/v1` }),
  keyOf: bearerKey,

  read(body) {
    checkFunctions((body.tools ?? []).map((tool) => tool.function));
    if (hasUnpairedCalls(body.messages))
      throw error(400, "An assistant message with 'tool_calls' must be followed by tool messages.");
    for (const [at, message] of body.messages.entries()) {
      // janhq/jan #8136: Groq and Cerebras return `reasoning`, and refuse `reasoning_content`.
      const extra = Object.keys(message).find((key) => !MEMBERS.includes(key));
      if (extra)
        throw error(
          400,
          `'messages.${at}' : for 'role:${message.role}' the following must be satisfied[('messages.${at}' : property '${extra}' is unsupported)]`,
        );
      // OpenAI's API reference for chat completions.
      if (!message.content && message.role === "assistant" && !message.tool_calls)
        throw error(400, `messages.${at}: an assistant message must have either content or tool_calls`);
      for (const { id, function: called } of message.tool_calls ?? []) {
        if (!id || id.length > 40) throw error(400, `Invalid 'messages[${at}].tool_calls[0].id'.`);
        if (!/^[\w-]+$/.test(called.name))
          throw error(400, `Invalid 'messages[${at}].tool_calls[0].function.name'.`);
        // vLLM parses earlier arguments for its chat template.
        if (!called.arguments.startsWith("{")) throw error(400, "Expecting value: line 1 column 1 (char 0)");
      }
    }
    return readChat(body);
  },

  whole,
  events: (reply, seen) => chunksOf(whole(reply, seen)),

  // The references of OpenAI, Together (eos), Mistral (model_length), Z.ai (sensitive, network_error), DeepSeek
  // (insufficient_system_resource) and vLLM (abort).
  finishes: {
    whole: ["stop", "eos"],
    cut: ["length", "model_length"],
    refused_content: ["content_filter", "sensitive"],
    again: ["error", "network_error", "insufficient_system_resource", "abort"],
  },
  filtered: error(400, "Input data may contain inappropriate content.", "data_inspection_failed"),
  tooLong: (tokens, most) =>
    error(
      400,
      `This model's maximum context length is ${most} tokens. However, your request has ${tokens} input tokens.`,
    ),
  badPicture: error(400, "invalid image data"),
  // console.groq.com/docs/errors and its page on rate limits. `tooLarge` is llama.cpp's.
  errors: {
    badKey: { class: "credentials", refusal: error(401, "Invalid API Key", "invalid_api_key") },
    noCredit: { class: "credentials", refusal: error(402, "Insufficient Balance") },
    noModel: { class: "bad_request", refusal: error(404, "The model does not exist.", "model_not_found") },
    badOption: {
      class: "bad_request",
      says: "Input should be less than 2",
      refusal: new Refusal(422, { detail: [{ msg: "Input should be less than 2" }] }),
    },
    tooLarge: { class: "context", refusal: error(500, "the request exceeds the available context size") },
    rateLimit: {
      class: "passing",
      wait: 120_000,
      refusal: error(429, "Rate limit reached", "rate_limit_exceeded", { "retry-after": "120" }),
    },
    noCapacity: { class: "passing", refusal: error(498, "Flex tier capacity exceeded") },
    broken: { class: "passing", refusal: error(500, "Internal Server Error") },
    overloaded: { class: "passing", refusal: error(503, "Service Unavailable") },
  },
};
