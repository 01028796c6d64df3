import type { JSONObject, SharedV3ProviderOptions } from "@ai-sdk/provider";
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
  /** The model reached its output limit in this call, so its input may lack something even if it is JSON. */
  isCutOff?: boolean;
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
  /** The line that tells the model the date. It is put before the text, and only for a model. */
  date?: string;
  /** The line that tells the model who is writing, if they are external. It too is only for a model. */
  about?: string;
  /** The gateway wrote it in the middle of a run, so it begins no new exchange. */
  isReminder?: boolean;
}

interface Written extends Signed {
  type: "text" | "reasoning";
  text: string;
  /** A remark on the way, which the model has marked as not being its answer. */
  isCommentary?: boolean;
}

/**
 * What had to be changed before a model accepted a request. It is kept on the turn that came of it, so that later
 * requests to that model are changed alike, on any node, without being refused first.
 */
export interface Repairs {
  /** The messages before this turn are cut to this many tokens, by our estimate. Later ones are added whole. */
  room?: number;
  /** What is left out: files by their hashes, and tools and exchanges by their fingerprints. */
  files?: string[];
  tools?: string[];
  exchanges?: string[];
  /** The host refuses to be given reasoning back. */
  withoutReasoning?: boolean;
  /** The messages before this turn go without their reasoning and signatures. */
  unsigned?: boolean;
  /** The messages before this turn go as plain text, their calls and results too. */
  plain?: boolean;
}

export interface AssistantMessage {
  role: "assistant";
  parts: (ToolCall | Written)[];
  /** The vendor and id of the model that wrote it. Release 0.1.0 did not record that. */
  author?: string;
  /** OpenRouter's form of the model's reasoning, which has to go back with the turn. */
  reasoningDetails?: JSONObject[];
  repairs?: Repairs;
  /** Set on the note that ends a failed run, if the vendor refused what it was sent. */
  wasRefused?: boolean;
}

export type Message = UserMessage | AssistantMessage | { role: "tool"; results: ToolResult[] };

export function textOf(message: AssistantMessage): string {
  return message.parts.map((part) => (part.type === "text" && !part.isCommentary ? part.text : "")).join("");
}

export function toolCallsOf(message: AssistantMessage): ToolCall[] {
  return message.parts.filter((part) => part.type === "tool-call");
}

export function assistantSays(text: string): AssistantMessage {
  return { role: "assistant", parts: [{ type: "text", text }] };
}

/** Divides messages at each of a person's, so that no part has a call without its result. */
export function exchangesOf(messages: Message[]): Message[][] {
  const exchanges: Message[][] = [];
  for (const message of messages) {
    if (message.role === "user" && !message.isReminder) exchanges.push([]);
    exchanges.at(-1)?.push(message);
  }
  return exchanges;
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
  /** Whom it was for, and whether its message was a job's result. It is read only where people are kept apart. */
  asker?: { id: string; isAfterJob: boolean } | null;
}

/** What a model has written to stand for the older runs of a conversation. */
export interface ConversationSummary {
  text: string;
  /** The last run that it covers. */
  throughSeq: number;
}
