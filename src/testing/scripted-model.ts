import { Readable } from "node:stream";
import { ASK_FOR_REPLY } from "../agent/loop.js";
import { withoutDate } from "../agent/prompt/date-line.js";
import { NO_REPLY } from "../agent/written-text.js";
import { stringifyJson } from "../plugin/exact-json.js";
import { listen } from "../server/listen.js";
import { type ScriptedTranscriber, scriptedTranscriber } from "./scripted-transcriber.js";

export interface ChatMessage {
  role: "system" | "user" | "assistant" | "tool";
  content: string | null | { type: string; text?: string }[];
  tool_calls?: { id: string; function: { name: string; arguments: string } }[];
  tool_call_id?: string;
  /** Set where the gateway asks for Claude's prompt to be cached up to this message. */
  cache_control?: unknown;
}

/** One request to the model. */
export interface ModelCall {
  model: string;
  /** Each run's own message begins with a line that gives the date. */
  messages: ChatMessage[];
  /** The names of the tools that were offered. */
  tools: string[];
  system: string;
  /** The text of the latest user message, without the date. */
  prompt: string;
  /** The text of the latest message, without the date. After a tool call it is the result. */
  last: string;
  isStream: boolean;
}

export type ModelReply =
  | string
  | {
      text?: string;
      /** In place of `text`, for a request that streams. */
      pieces?: AsyncIterable<string>;
      calls?: { tool: string; input?: unknown }[];
      finishReason?: string;
    }
  | { status: number; headers?: Record<string, string>; error?: string };

/** A reply, or a function that gives one. It may take as long as it likes. */
export type ScriptedTurn = ModelReply | ((call: ModelCall) => ModelReply | Promise<ModelReply>);

export interface ScriptedModel {
  /** Points a gateway at this model. */
  environment: Record<string, string>;
  calls: ModelCall[];
  /** The next turns, in order. */
  script(...turns: ScriptedTurn[]): void;
  /** Answers when the script is used up. Unset, the request is refused, unless it asks again after a blank turn. */
  otherwise?: ScriptedTurn;
  /** Stands in for any agent's `transcriber`. */
  transcriber: ScriptedTranscriber;
  close(): Promise<void>;
}

function textOf(message?: ChatMessage): string {
  const content = message?.content ?? "";
  return typeof content === "string" ? content : content.map((part) => part.text ?? "").join("");
}

/** A text with a mark for the cache is sent as a list. Tests get it as the string that it is for any other model. */
function withPlainText(message: ChatMessage): ChatMessage {
  const [only, another] = Array.isArray(message.content) ? message.content : [];
  if (!only || another || !("cache_control" in only)) return message;
  return { ...message, content: only.text ?? "", cache_control: only.cache_control };
}

/** Real models refuse a call without its result, and a result without its call. */
function hasUnpairedCalls(messages: ChatMessage[]): boolean {
  const open = new Set<string>();
  for (const { role, tool_calls = [], tool_call_id = "" } of messages) {
    if (role === "tool" ? !open.delete(tool_call_id) : open.size > 0) return true;
    for (const { id } of tool_calls) open.add(id);
  }
  return open.size > 0;
}

function eventStream(
  pieces: AsyncIterable<string> | string[],
  toolCalls: object[] | undefined,
  finishReason: string,
  usage: object,
): Response {
  async function* events(): AsyncGenerator<Uint8Array> {
    const event = (choice: object, more = {}): Uint8Array =>
      Buffer.from(`data: ${stringifyJson({ choices: [{ index: 0, ...choice }], ...more })}\n\n`);
    for await (const content of pieces) yield event({ delta: { content } });
    if (toolCalls)
      yield event({ delta: { tool_calls: toolCalls.map((toolCall, index) => ({ index, ...toolCall })) } });
    yield event({ delta: {}, finish_reason: finishReason }, { usage });
  }
  return new Response(Readable.toWeb(Readable.from(events())), {
    headers: { "content-type": "text/event-stream" },
  });
}

function completion(reply: ModelReply, call: ModelCall, number: number): Response {
  if (typeof reply === "string") return completion({ text: reply }, call, number);
  if ("status" in reply)
    return Response.json({ error: { message: reply.error ?? "The scripted model failed." } }, reply);
  const toolCalls = reply.calls?.map(({ tool, input = {} }, index) => ({
    id: `call_${number}_${index}`,
    type: "function",
    function: { name: tool, arguments: typeof input === "string" ? input : stringifyJson(input) },
  }));
  const message = { role: "assistant", content: reply.text ?? null, tool_calls: toolCalls };
  const tokensIn = (value: unknown): number => Math.ceil(stringifyJson(value).length / 4);
  const finish_reason = reply.finishReason ?? (toolCalls ? "tool_calls" : "stop");
  const usage = { prompt_tokens: tokensIn(call.messages), completion_tokens: tokensIn(message) };
  if (call.isStream)
    return eventStream(reply.pieces ?? reply.text?.split(/(?<= )/) ?? [], toolCalls, finish_reason, usage);
  return Response.json({ model: call.model, choices: [{ index: 0, message, finish_reason }], usage });
}

/** A model on loopback that speaks OpenAI's chat protocol and says what it is told to. */
export async function startScriptedModel(): Promise<ScriptedModel> {
  const turns: ScriptedTurn[] = [];
  const { transcriber, answer } = scriptedTranscriber();
  const listener = await listen("127.0.0.1", 0, async (request) => {
    if (request.method === "GET") return Response.json({ data: [] });
    if (request.url.endsWith("/audio/transcriptions")) return answer(request);
    const body = (await request.json()) as {
      model: string;
      stream?: boolean;
      messages: ChatMessage[];
      tools?: { function: { name: string } }[];
    };
    const messages = body.messages.map(withPlainText);
    const call: ModelCall = {
      model: body.model,
      messages,
      tools: body.tools?.map((tool) => tool.function.name) ?? [],
      system: textOf(messages.find(({ role }) => role === "system")),
      prompt: withoutDate(textOf(messages.findLast(({ role }) => role === "user"))),
      last: withoutDate(textOf(messages.at(-1))),
      isStream: body.stream ?? false,
    };
    const number = model.calls.push(call);
    if (hasUnpairedCalls(messages))
      return completion({ status: 400, error: "A tool call has no result." }, call, number);
    const unscripted =
      call.last === ASK_FOR_REPLY
        ? NO_REPLY
        : { status: 400, error: "The model was called more often than it has scripted turns." };
    const turn = turns.shift() ?? model.otherwise ?? unscripted;
    return completion(typeof turn === "function" ? await turn(call) : turn, call, number);
  });
  const model: ScriptedModel = {
    environment: {
      SWARMLORD_MODEL: "openai-compatible/scripted",
      OPENAI_COMPATIBLE_BASE_URL: listener.url,
      // An agent that names a vendor's model reaches this one too, by way of OpenRouter.
      OPENROUTER_BASE_URL: listener.url,
      OPENROUTER_API_KEY: "scripted-model-key",
      OLLAMA_BASE_URL: listener.url,
    },
    calls: [],
    transcriber,
    script: (...more) => void turns.push(...more),
    close: () => listener.close(),
  };
  return model;
}
