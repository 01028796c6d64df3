// OpenRouter, in front of Gemini and Claude. Pages are under openrouter.ai/docs.

import { checkClaudeCallIds, checkClaudeTools } from "./anthropic.js";
import { bearerKey, chunksOf, completion, hasUnpairedCalls, readChat } from "./chat-protocol.js";
import { checkDeclarations, google, NO_SIGNATURE } from "./google.js";
import { fingerprint, KEY, Refusal } from "./stand-in.js";

const error = (code, message, metadata = undefined) =>
  new Refusal(code, { error: { code, message, metadata } });
/** errors: the reason of whoever served the model is only in `metadata.raw`. */
const passedOn = ({ status, body }) =>
  error(status, "Provider returned error", { raw: JSON.stringify(body), provider_name: "Upstream" });
const upstream = (message) => new Refusal(400, { error: { message } });

function checkGemini({ messages }, seen) {
  checkDeclarations(seen.tools.map(({ name, schema }) => ({ name, parameters: schema })));
  // guides/best-practices/reasoning-tokens. The refusal is reported in lobehub #10986.
  for (const { tool_calls, reasoning_details = [] } of messages.slice(
    messages.findLastIndex(({ role }) => role === "user"),
  ))
    if (
      tool_calls &&
      !reasoning_details.some(
        ({ id, data }) => id === tool_calls[0].id && [NO_SIGNATURE, btoa(seen.model)].includes(data),
      )
    )
      throw upstream("Function call is missing a thought_signature in functionCall parts.");
}

const signatureOf = (seen, messages) => fingerprint(seen.blocks.slice(0, seen.tools.length + messages));

function checkClaude({ messages }, seen) {
  checkClaudeTools(seen.tools.map(({ name, schema }) => ({ name, input_schema: schema })));
  checkClaudeCallIds(seen.calls.map(({ id }) => id));
  // Anthropic's page on preserved thinking.
  for (const [at, { reasoning_details = [] }] of messages.entries())
    if (
      reasoning_details.some(
        ({ text, signature }) => text !== "Private thoughts." || signature !== signatureOf(seen, at),
      )
    )
      throw upstream(`messages.${at}.content.0: Invalid \`signature\` in \`thinking\` block.`);
}

function whole(reply, seen) {
  const { calls, number, finish = "" } = reply;
  const id = calls[0]?.id ?? `call_${number}_0`;
  const details = seen.needsMarks
    ? [
        {
          type: "reasoning.text",
          text: "Private thoughts.",
          signature: signatureOf(seen, seen.body.messages.length),
          index: 0,
        },
      ]
    : [{ type: "reasoning.encrypted", id, data: btoa(seen.model), format: "google-gemini-v1", index: 0 }];
  // errors: a fault after the answer has begun comes with status 200.
  const failure = reply.breaksWith ?? (finish === "error" && "broken");
  // api/reference/overview: the model's own reason stands beside the normalised one.
  const [normalised, native] = finish.split("/");
  const ending = failure
    ? { finish_reason: "error", error: openrouter.errors[failure].refusal.body.error }
    : native && { finish_reason: normalised, native_finish_reason: native };
  return completion(reply, seen, { reasoning: "Private thoughts.", reasoning_details: details }, ending);
}

export const openrouter = {
  name: "OpenRouter",
  model: "openrouter/google/gemini-3-flash-preview",
  sibling: "openrouter/anthropic/claude-sonnet-5.5",
  keyName: "OPENROUTER_API_KEY",
  env: (url) => ({ OPENROUTER_API_KEY: KEY, OPENROUTER_BASE_URL: `${url}/api/v1` }),
  keyOf: bearerKey,

  read(body) {
    // microsoft/vscode #312939: Claude is cached only where the request has `cache_control`.
    const seen = { ...readChat(body), needsMarks: body.model.startsWith("anthropic/") };
    try {
      if (hasUnpairedCalls(body.messages)) throw upstream("A tool call has no result.");
      (seen.needsMarks ? checkClaude : checkGemini)(body, seen);
    } catch (refusal) {
      throw passedOn(refusal);
    }
    return seen;
  },

  whole,
  events: (reply, seen) => chunksOf(whole(reply, seen)),

  // api/reference/overview, under "Finish reason"
  finishes: {
    whole: ["stop", "stop/STOP"],
    cut: ["length", "stop/max_output_tokens"],
    refused_content: ["content_filter", "stop/refusal"],
    again: ["error", "stop/MALFORMED_FUNCTION_CALL", "stop/OTHER"],
  },
  // errors
  filtered: error(403, "The model requires moderation. Your input was flagged.", {
    reasons: ["violence"],
    flagged_input: "...",
  }),
  tooLong: (tokens, most) =>
    error(
      400,
      `This endpoint's maximum context length is ${most} tokens. However, you requested about ${tokens} tokens.`,
    ),
  badPicture: passedOn(google.badPicture),
  errors: {
    badKey: { class: "credentials", refusal: error(401, "User not found.") },
    noCredit: {
      class: "credentials",
      refusal: error(402, "This request requires more credits, or fewer max_tokens."),
    },
    noModel: { class: "bad_request", refusal: error(400, "vendor/none is not a valid model ID") },
    badOption: {
      class: "bad_request",
      says: "Thinking level is not supported",
      refusal: passedOn(upstream("Thinking level is not supported")),
    },
    tooLarge: {
      class: "context",
      says: "input token count",
      refusal: passedOn(google.tooLong(2_000_000, 1_000_000)),
    },
    rateLimit: {
      class: "passing",
      wait: 90_000,
      says: "exceeded your current quota",
      refusal: passedOn(google.errors.rateLimit.refusal),
    },
    late: { class: "passing", refusal: error(408, "Your request timed out") },
    broken: { class: "passing", refusal: error(502, "Provider disconnected unexpectedly") },
    overloaded: {
      class: "passing",
      refusal: error(503, "No available model provider meets your routing requirements"),
    },
  },
};
