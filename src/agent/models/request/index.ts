// Makes a request that its vendor takes. What is known of each vendor's rules is applied every time, in history.ts and
// tool-schema.ts. What only a refusal can tell is found in repairs.ts, and applied here from then on.

import type { LanguageModelV3Message } from "@ai-sdk/provider";
import { digest } from "../../../platform/db/ids.js";
import type { FileStore, StoredFile } from "../../../platform/db/stored-file.js";
import { exchangesOf, type Message, type Repairs, textOf, toolCallsOf } from "../../messages.js";
import { latestWithin } from "../../prompt/history-window.js";
import { shortened, tokensIn } from "../../prompt/shorten.js";
import { authorOf, isClaude, type Target } from "../vendors/target.js";
import { filesOf, PromptWriter, shownFiles, unsigned } from "./history.js";
import { type FittedTool, fitTools, type OfferedTool } from "./tools.js";

/** What an agent wants a model to see. */
export interface Draft {
  system: string;
  /** The conversation before this run. */
  history: Message[];
  messages: Message[];
  tools: OfferedTool[];
}

/** A draft with its repairs made. */
export interface Fitted extends Omit<Draft, "tools"> {
  tools: FittedTool[];
  shown: StoredFile[];
  refusedFiles: string[];
  warnings: string[];
}

/** When a run's own messages and its history cannot both fit, the history still gets this share of the room. */
const HISTORY_SHARE = 0.25;

export function mergeRepairs(earlier: Repairs, later: Repairs = {}): Repairs {
  const merged = { ...earlier, ...later };
  for (const key of ["files", "tools", "exchanges"] as const)
    if (earlier[key] && later[key]) merged[key] = [...earlier[key], ...later[key]];
  return merged;
}

export function exchangeFingerprint([first]: Message[]): string {
  return first?.role === "user" ? digest(first.date, first.text) : "";
}

/** A message in the one form that every vendor takes. */
function asPlainText(message: Message): Message {
  if (message.role === "user") return message;
  if (message.role === "tool") {
    const text = message.results
      .map(({ name, output }) => `(The tool ${name} returned: ${output})`)
      .join("\n");
    return { role: "user", text, files: filesOf(message), isReminder: true };
  }
  const calls = toolCallsOf(message).map(({ name, input }) => `(I used the tool ${name} with ${input}.)`);
  return {
    role: "assistant",
    author: message.author,
    wasRefused: message.wasRefused,
    parts: [{ type: "text", text: [textOf(message), ...calls].join("\n") }],
  };
}

/** Takes the run that is under way, which is the last exchange, from what came before it. */
function divided(all: Message[]): Pick<Draft, "history" | "messages"> {
  const start = Math.max(
    0,
    all.findLastIndex((message) => message.role === "user" && !message.isReminder),
  );
  return { history: all.slice(0, start), messages: all.slice(start) };
}

function withinRoom(all: Message[], room: number): Message[] {
  const { history, messages } = divided(all);
  const own = shortened(messages, room - Math.min(tokensIn(history), room * HISTORY_SHARE), "under way");
  return [...latestWithin(history, room - tokensIn(own)), ...own];
}

/** Makes those of a turn's repairs that concern the messages before it. */
function mended(before: Message[], { exchanges, unsigned: isStale, plain, room }: Repairs = {}): Message[] {
  let all = before;
  if (exchanges) {
    const { history, messages } = divided(all);
    const kept = exchangesOf(history).filter(
      (exchange) => !exchanges.includes(exchangeFingerprint(exchange)),
    );
    all = [...kept.flat(), ...messages];
  }
  if (isStale) all = all.map((message) => (message.role === "assistant" ? unsigned(message) : message));
  if (plain) all = all.map(asPlainText);
  return room === undefined ? all : withinRoom(all, room);
}

function withoutReasoning(message: Message): Message {
  return message.role === "assistant"
    ? { ...message, parts: message.parts.filter(({ type }) => type !== "reasoning") }
    : message;
}

/**
 * Goes through the conversation, and makes each repair that this model needed at the point where it needed it. Then it
 * makes those that are being `tried` now. So a request begins as the last accepted one did, and the cache holds.
 */
export function fitDraft(draft: Draft, target: Target, tried: Repairs): Fitted {
  const author = authorOf(target);
  let all: Message[] = [];
  let earlier: Repairs = {};
  for (const message of [...draft.history, ...draft.messages]) {
    if (message.role === "assistant" && message.author === author && message.repairs) {
      all = mended(all, message.repairs);
      earlier = mergeRepairs(earlier, message.repairs);
    }
    all.push(message);
  }
  all = mended(all, tried);
  const { files = [], tools = [], withoutReasoning: isReasoningRefused } = mergeRepairs(earlier, tried);
  return {
    system: draft.system,
    ...divided(isReasoningRefused ? all.map(withoutReasoning) : all),
    shown: shownFiles(all, files),
    refusedFiles: files,
    ...fitTools(draft.tools, target, tools),
  };
}

/** Claude caches a prompt only up to such a mark. OpenAI and Google need none. */
function markForCache(message: LanguageModelV3Message, target: Target): void {
  const mark = { type: "ephemeral" };
  if (target.dialect === "anthropic") {
    message.providerOptions = { anthropic: { cacheControl: mark } };
    return;
  }
  // OpenRouter reads the mark on a part of the content, and the SDK sends a lone text as a string.
  const marked = (text: string) => ({
    openaiCompatible: {
      ...message.providerOptions?.openaiCompatible,
      content: [{ type: "text", text, cache_control: mark }],
    },
  });
  if (message.role === "system") {
    message.providerOptions = marked(message.content);
    return;
  }
  const last = message.content.at(-1);
  if (last?.type === "tool-result" && "value" in last.output)
    last.providerOptions = marked(String(last.output.value));
  else if (last?.type === "file")
    Object.assign(message.content[0] ?? {}, {
      providerOptions: { openaiCompatible: { cache_control: mark } },
    });
  else if (last?.type === "text") {
    const text = message.content.map((part) => (part.type === "text" ? part.text : "")).join("");
    (message.role === "user" ? last : message).providerOptions = marked(text);
  }
}

export async function promptOf(
  fitted: Fitted,
  target: Target,
  store: Pick<FileStore, "read">,
): Promise<LanguageModelV3Message[]> {
  const writer = new PromptWriter(target, { store, shown: fitted.shown, refused: fitted.refusedFiles });
  const { prompt } = writer;
  if (fitted.system.trim()) prompt.push({ role: "system", content: fitted.system.toWellFormed() });
  const [system] = prompt;
  await writer.add(fitted.history);
  // The run's own messages may be sent otherwise next time, as when they have passages from documents.
  const endOfHistory = prompt.at(-1);
  await writer.add(fitted.messages);
  if (target.dialect === "anthropic" || (target.provider === "openrouter" && isClaude(target)))
    for (const message of new Set([system, endOfHistory, prompt.at(-1)]))
      if (message) markForCache(message, target);
  return prompt;
}
