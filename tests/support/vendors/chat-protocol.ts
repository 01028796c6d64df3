// The wire format of chat completions, which OpenRouter and the compatible hosts share.

import { bytesOf, list, words } from "./stand-in.js";

export const bearerKey = (headers) => headers.get("authorization")?.replace("Bearer ", "");

/** Each call is answered by the messages right after it. Source: OpenAI's guide to function calling. */
export function hasUnpairedCalls(messages) {
  let open = [];
  for (const { role, tool_calls = [], tool_call_id } of messages) {
    if (role === "tool" ? open.shift() !== tool_call_id : open.length > 0) return true;
    if (role !== "tool") open = tool_calls.map(({ id }) => id);
  }
  return open.length > 0;
}

export function readChat({ model, stream, messages, tools = [] }) {
  const partsOf = (...roles) =>
    messages.filter(({ role }) => roles.includes(role)).flatMap(({ content }) => list(content));
  const textsOf = (...roles) => partsOf(...roles).flatMap(({ text }) => text ?? []);
  return {
    model,
    isStream: stream,
    system: textsOf("system").join(""),
    tools: tools.map((tool) => ({ name: tool.function.name, schema: tool.function.parameters })),
    texts: textsOf("user", "assistant"),
    calls: messages.flatMap(({ tool_calls = [] }) =>
      tool_calls.map((call) => ({ id: call.id, name: call.function.name })),
    ),
    results: textsOf("tool"),
    pictures: partsOf("user").flatMap(({ image_url }) => (image_url ? [bytesOf(image_url.url)] : [])),
    blocks: [...tools, ...messages.map((message) => ({ ...message, content: list(message.content) }))],
  };
}

/** `more` and `ending` hold a host's own members of the message and of the choice. */
export function completion({ text, calls, finish, number, usage }, { model }, more = {}, ending = {}) {
  const tool_calls = calls.map(({ tool, input = {}, id }, at) => ({
    id: id ?? `call_${number}_${at}`,
    type: "function",
    function: { name: tool, arguments: typeof input === "string" ? input : JSON.stringify(input) },
  }));
  const message = {
    role: "assistant",
    content: text ?? null,
    ...(calls.length > 0 && { tool_calls }),
    ...more,
  };
  return {
    id: `gen-${number}`,
    model,
    choices: [
      { index: 0, message, finish_reason: finish ?? (calls.length > 0 ? "tool_calls" : "stop"), ...ending },
    ],
    usage: {
      prompt_tokens: usage.input,
      completion_tokens: usage.output,
      prompt_tokens_details: { cached_tokens: usage.cached, cache_write_tokens: usage.written },
    },
  };
}

/** A completion as the chunks of a stream. A detail's text comes in pieces, and its signature after them. */
export function chunksOf({ choices: [{ message, error, ...ending }], usage }) {
  const { content, reasoning, reasoning_details = [], tool_calls = [] } = message;
  const details = reasoning_details.flatMap(({ text, signature, ...rest }) =>
    text ? [...words(text).map((piece) => ({ ...rest, text: piece })), { ...rest, signature }] : [rest],
  );
  const deltas = [
    ...words(reasoning).map((piece) => ({ reasoning: piece })),
    ...details.map((detail) => ({ reasoning_details: [detail] })),
    ...(content?.match(/.{1,5}/gs) ?? []).map((piece) => ({ content: piece })),
    ...tool_calls.map((call, index) => ({ tool_calls: [{ index, ...call }] })),
  ];
  return [
    ...deltas.map((delta) => ({ choices: [{ index: 0, delta }] })),
    { choices: [{ ...ending, delta: {} }], usage, error },
    "[DONE]",
  ];
}
