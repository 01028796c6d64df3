import { serving } from "./gateway.js";

/**
 * A model on loopback, as OpenRouter, Ollama and a compatible host, whose every response reports the same tokens.
 * It gives `replies` in turn, each a text, `{ tool, input }` or `{ finishReason }`, and after them "ok".
 */
export async function billingModel({ input, cached = 0, output }) {
  const replies = [];
  const asked: string[] = [];
  const usage = {
    prompt_tokens: input,
    completion_tokens: output,
    prompt_tokens_details: { cached_tokens: cached },
  };
  const url = await serving(async (request) => {
    const { model } = await request.json();
    const id = `call_${asked.push(model)}`;
    const reply = replies.shift() ?? "ok";
    const call = { name: reply.tool, arguments: JSON.stringify(reply.input ?? {}) };
    const message = {
      role: "assistant",
      content: typeof reply === "string" ? reply : null,
      tool_calls: reply.tool && [{ id, type: "function", function: call }],
    };
    const finish_reason = reply.finishReason ?? (reply.tool ? "tool_calls" : "stop");
    return Response.json({ id, model, choices: [{ index: 0, message, finish_reason }], usage });
  });
  const env = { OPENROUTER_BASE_URL: url, OPENAI_COMPATIBLE_BASE_URL: url, OLLAMA_BASE_URL: url };
  return { env, replies, asked };
}
