import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { type Message, textOf, toolCallsOf } from "../messages.js";

/** With the context strategy `none`, history is still cut to this many tokens, so that the model does not refuse it. */
const MOST_TOKENS = 150_000;
const CHARACTERS_PER_TOKEN = 4;

function plainText(message: Message): string {
  if (message.role === "user") return message.text;
  if (message.role === "tool") return message.results.map(({ output }) => output).join("\n");
  return [textOf(message), ...toolCallsOf(message).map(({ name, input }) => `${name}(${input})`)].join("\n");
}

/** An estimate, since each model counts in its own way. */
export function tokensIn(messages: Message[]): number {
  return Math.ceil(
    messages.reduce((sum, message) => sum + plainText(message).length, 0) / CHARACTERS_PER_TOKEN,
  );
}

/** The latest messages that cost at most `budget`. They start at a person's turn, so no call loses its result. */
export function latestWithin(
  history: Message[],
  budget: number,
  cost: (message: Message) => number = (message) => tokensIn([message]),
): Message[] {
  let start = history.length;
  let left = budget;
  for (const [index, message] of [...history.entries()].reverse()) {
    left -= cost(message);
    if (left < 0) break;
    if (message.role === "user") start = index;
  }
  return history.slice(start);
}

/** What the model is shown of the conversation before this run. */
export function windowOf(
  history: Message[],
  { strategy, windowSize, budget }: AgentConfig["context"],
): Message[] {
  if (strategy === "buffer_window") return latestWithin(history, windowSize, () => 1);
  return latestWithin(history, strategy === "none" ? MOST_TOKENS : budget);
}

export function summaryRequest(
  earlierSummary: string | undefined,
  messages: Message[],
): { system: string; messages: Message[] } {
  const lines = latestWithin(messages, MOST_TOKENS).map(
    (message) => `${message.role}: ${plainText(message)}`,
  );
  const text = [earlierSummary && `Summary so far: ${earlierSummary}`, ...lines].filter(Boolean).join("\n\n");
  const system =
    "Summarize this conversation for the assistant that will continue it. Keep every name, fact, decision and open question. Be brief.";
  return { system, messages: [{ role: "user", text }] };
}
