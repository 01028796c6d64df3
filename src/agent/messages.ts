import type { SharedV3ProviderOptions } from "@ai-sdk/provider";
import type { StoredFile } from "../platform/db/stored-file.js";

// These shapes are stored, so they are ours and do not follow the AI SDK from version to version.

/** Provider data that the gateway stores without reading. Some models require their signatures back in later turns. */
interface Signed {
  providerOptions?: SharedV3ProviderOptions;
}

export interface ToolCall extends Signed {
  type: "tool-call";
  id: string;
  name: string;
  /** As the model wrote it, which may not be JSON. */
  input: string;
}

export interface ToolResult {
  id: string;
  name: string;
  output: string;
  isError: boolean;
  pictures?: StoredFile[];
}

export interface UserMessage {
  role: "user";
  text: string;
  files?: StoredFile[];
}

export interface AssistantMessage {
  role: "assistant";
  parts: (ToolCall | ({ type: "text" | "reasoning"; text: string } & Signed))[];
}

export type Message = UserMessage | AssistantMessage | { role: "tool"; results: ToolResult[] };

export function textOf(message: AssistantMessage): string {
  return message.parts.map((part) => (part.type === "text" ? part.text : "")).join("");
}

export function toolCallsOf(message: AssistantMessage): ToolCall[] {
  return message.parts.filter((part) => part.type === "tool-call");
}

export function assistantSays(text: string): AssistantMessage {
  return { role: "assistant", parts: [{ type: "text", text }] };
}

/** Models refuse a history with an unanswered call, so a run that ends early answers those it left. */
export function closeOpenCalls(messages: Message[]): Message[] {
  return messages.flatMap((message, index): Message[] => {
    if (message.role === "tool") return [];
    const calls = message.role === "assistant" ? toolCallsOf(message) : [];
    if (calls.length === 0) return [message];
    const next = messages[index + 1];
    const given = next?.role === "tool" ? next.results : [];
    const output = "The run ended before this call's outcome was known.";
    return [
      message,
      {
        role: "tool",
        results: calls.map(({ id, name }, at) => given[at] ?? { id, name, output, isError: true }),
      },
    ];
  });
}

/** What a conversation remembers of one of its runs. `seq` gives their order. */
export interface EarlierRun {
  seq: number;
  transcript: Message[];
}

/** What a model has written to stand for the older runs of a conversation. */
export interface ConversationSummary {
  text: string;
  /** The last run that it covers. */
  throughSeq: number;
}
