// Anthropic's Messages API. Pages are under platform.claude.com/docs.

import { fingerprint, KEY, list, Refusal, words } from "./stand-in.js";

const error = (status, type, message, headers = {}) =>
  new Refusal(status, { type: "error", error: { type, message } }, headers);
const invalid = (message) => error(400, "invalid_request_error", message);
const bindsThinking = (model) => /(sonnet|opus|haiku)-5[-.]5|fable-5[-.]1/.test(model);

/** OpenRouter passes these on for Claude. */
export function checkClaudeTools(tools) {
  for (const [at, { name, input_schema: schema }] of tools.entries()) {
    // api/messages, `tools`
    if (!/^[\w-]{1,128}$/.test(name)) throw invalid(`tools.${at}.custom.name: String should match pattern`);
    if (schema.type !== "object") throw invalid(`tools.${at}.custom.input_schema.type: Field required`);
    // anomalyco/opencode #46628
    if (schema.anyOf || schema.oneOf || schema.allOf)
      throw invalid(
        `tools.${at}.custom.input_schema: input_schema does not support oneOf, allOf, or anyOf at the top level`,
      );
    // The error's own text, as users of MCP servers report it.
    if (Object.keys(schema.properties ?? {}).some((key) => !/^[\w.-]{1,64}$/.test(key)))
      throw invalid(
        `tools.${at}.custom.input_schema.properties: Property keys should match pattern '^[a-zA-Z0-9_.-]{1,64}$'`,
      );
  }
}

export function checkClaudeCallIds(ids) {
  // cline/cline #8942
  if (ids.some((id) => !/^[\w-]+$/.test(id)))
    throw invalid("messages.1.content.0.tool_use.id: String should match pattern '^[a-zA-Z0-9_-]+$'");
  // agents-and-tools/tool-use: an id names one call.
  if (new Set(ids).size < ids.length) throw invalid("messages.1.content.1: `tool_use` ids must be unique");
}

function checkMessages(messages) {
  for (const [at, { role, content }] of messages.entries()) {
    // api/messages: no message and no text block may be empty.
    if (content.length === 0) throw invalid(`messages.${at}: all messages must have non-empty content`);
    if (content.some(({ type, text }) => type === "text" && !text.trim()))
      throw invalid("messages: text content blocks must contain non-whitespace text");
    if (content.some((block) => block.is_error && !block.content))
      throw invalid(`messages.${at}.content.0.tool_result: content cannot be empty if \`is_error\` is true`);
    // agents-and-tools/tool-use: the results come first in the message after their calls.
    const called = (messages[at - 1]?.content ?? [])
      .filter(({ type }) => type === "tool_use")
      .map(({ id }) => id);
    const answered = content.flatMap((block, index) =>
      block.type === "tool_result" && index < called.length ? block.tool_use_id : [],
    );
    if (role === "user" && String(called.toSorted()) !== String(answered.toSorted()))
      throw invalid(
        `messages.${at}: \`tool_use\` ids were found without \`tool_result\` blocks immediately after`,
      );
  }
  // build-with-claude/working-with-messages: current models take no prefilled answer.
  if (messages.at(-1).role !== "user") throw invalid("The conversation must end with a user message.");
}

/** What a thinking block is bound to. */
const signatureOf = (body, messages) =>
  `claude:${fingerprint([body.system, body.tools?.map(({ eager_input_streaming: _, ...tool }) => tool), messages])}`;

function checkThinking(body, messages, betas) {
  const { model, thinking = {} } = body;
  // build-with-claude/adaptive-thinking
  if (thinking.type === "adaptive" && /-4-5/.test(model))
    throw invalid("adaptive thinking is not supported on this model");
  // build-with-claude/preserved-thinking
  if (thinking.block_binding && !betas.includes("thinking-binding-controls"))
    throw invalid("thinking.block_binding: Extra inputs are not permitted");
  const mayDrop = thinking.block_binding?.prefix_mismatch_behavior === "drop_block";
  for (const [at, { content }] of messages.entries())
    for (const { signature } of content.filter(({ type }) => type === "thinking")) {
      const fault = `messages.${at}.content.0: Invalid \`signature\` in \`thinking\` block.`;
      if (!signature.startsWith("claude:")) throw invalid(fault);
      if (bindsThinking(model) && !mayDrop && signature !== signatureOf(body, messages.slice(0, at)))
        throw invalid(`${fault} The block is bound to a different conversation.`);
    }
}

function contentOf({ text, calls, number }, { model, signature }) {
  return [
    ...(bindsThinking(model) ? [{ type: "thinking", thinking: "Private thoughts.", signature }] : []),
    ...(text ? [{ type: "text", text }] : []),
    ...calls.map(({ tool, input = {} }, at) => ({
      type: "tool_use",
      id: `toolu_${number}_${at}`,
      name: tool,
      input,
    })),
  ];
}

function whole(reply, seen) {
  const { input, cached, written, output } = reply.usage;
  return {
    type: "message",
    id: `msg_${reply.number}`,
    role: "assistant",
    model: seen.model,
    content: contentOf(reply, seen),
    stop_reason: reply.finish ?? (reply.calls.length > 0 ? "tool_use" : "end_turn"),
    usage: {
      input_tokens: input - cached - written,
      cache_read_input_tokens: cached,
      cache_creation_input_tokens: written,
      output_tokens: output,
    },
  };
}

function blockEvents(block, index) {
  const [start, deltas] = {
    thinking: () => [
      { thinking: "", signature: "" },
      [
        { type: "thinking_delta", thinking: block.thinking },
        { type: "signature_delta", signature: block.signature },
      ],
    ],
    text: () => [{ text: "" }, words(block.text).map((text) => ({ type: "text_delta", text }))],
    tool_use: () => [
      { ...block, input: {} },
      [{ type: "input_json_delta", partial_json: JSON.stringify(block.input) }],
    ],
  }[block.type]();
  return [
    { type: "content_block_start", index, content_block: { type: block.type, ...start } },
    ...deltas.map((delta) => ({ type: "content_block_delta", index, delta })),
    { type: "content_block_stop", index },
  ];
}

export const anthropic = {
  name: "Anthropic",
  model: "anthropic/claude-sonnet-5.5",
  sibling: "anthropic/claude-haiku-4.5",
  keyName: "ANTHROPIC_API_KEY",
  env: (url) => ({ ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: `${url}/v1` }),
  keyOf: (headers) => headers.get("x-api-key"),

  read(body, _url, headers) {
    const { model, tools = [], system = [] } = body;
    // about-claude/models/overview: its ids have no dots.
    if (/claude-.*\./.test(model)) throw error(404, "not_found_error", `model: ${model}`);
    const messages = body.messages.map(({ role, content }) => ({ role, content: list(content) }));
    const parts = messages.flatMap(({ content }) => content);
    const ofType = (wanted) => parts.filter(({ type }) => type === wanted);
    checkClaudeTools(tools);
    checkMessages(messages);
    checkClaudeCallIds(ofType("tool_use").map(({ id }) => id));
    checkThinking(body, messages, headers.get("anthropic-beta") ?? String(body.anthropic_beta));
    // build-with-claude/prompt-caching
    if ([...tools, ...list(system), ...parts].filter((block) => block.cache_control).length > 4)
      throw invalid("A maximum of 4 blocks with cache_control may be provided.");
    return {
      model,
      isStream: body.stream,
      system: list(system)
        .map(({ text }) => text)
        .join(""),
      tools: tools.map(({ name, input_schema }) => ({ name, schema: input_schema })),
      texts: ofType("text").map(({ text }) => text),
      calls: ofType("tool_use").map(({ id, name }) => ({ id, name })),
      results: ofType("tool_result").map(({ content }) => content),
      pictures: ofType("image").map(({ source }) => Buffer.from(source.data, "base64")),
      blocks: [...tools, ...list(system), ...parts],
      needsMarks: true,
      signature: signatureOf(body, messages),
    };
  },

  whole,
  events(reply, seen) {
    const { content, stop_reason, ...message } = whole(reply, seen);
    const begun = [
      { type: "message_start", message: { ...message, content: [] } },
      ...content.flatMap(blockEvents),
    ];
    // api/errors: a stream that has begun with 200 can still end in an error event.
    if (reply.breaksWith) return [...begun, anthropic.errors[reply.breaksWith].refusal.body];
    return [
      ...begun,
      { type: "message_delta", delta: { stop_reason }, usage: message.usage },
      { type: "message_stop" },
    ];
  },

  // build-with-claude/handling-stop-reasons
  finishes: {
    whole: ["end_turn", "stop_sequence"],
    cut: ["max_tokens"],
    refused_content: ["refusal"],
    context: ["model_context_window_exceeded"],
    again: ["pause_turn", "a_reason_not_yet_invented"],
  },
  // test-and-evaluate/strengthen-guardrails/handle-streaming-refusals: a refused turn that stays is refused again.
  filtered: { text: "The first step is to", finish: "refusal" },
  tooLong: (tokens, most) => invalid(`prompt is too long: ${tokens} tokens > ${most} maximum`),
  badPicture: invalid("Could not process image"),
  // api/errors, api/rate-limits
  errors: {
    badKey: { class: "credentials", refusal: error(401, "authentication_error", "invalid x-api-key") },
    noRight: {
      class: "credentials",
      refusal: error(403, "permission_error", "Your API key does not have permission"),
    },
    noCredit: {
      class: "credentials",
      refusal: invalid("Your credit balance is too low to access the Anthropic API."),
    },
    noModel: { class: "bad_request", refusal: error(404, "not_found_error", "model: claude-none") },
    badOption: {
      class: "bad_request",
      refusal: invalid("max_tokens: 900000 > 128000, which is the maximum allowed number of output tokens"),
    },
    tooLarge: {
      class: "context",
      refusal: error(413, "request_too_large", "Request exceeds the maximum allowed number of bytes"),
    },
    blocked: { class: "refused_content", refusal: invalid("Output blocked by content filtering policy") },
    rateLimit: {
      class: "passing",
      wait: 90_000,
      refusal: error(
        429,
        "rate_limit_error",
        "This request would exceed the rate limit of 50,000 input tokens per minute",
        { "retry-after": "90" },
      ),
    },
    broken: { class: "passing", refusal: error(500, "api_error", "Internal server error") },
    overloaded: { class: "passing", refusal: error(529, "overloaded_error", "Overloaded") },
  },
};
