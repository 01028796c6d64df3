import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { exchangesOf, type Message, toolCallsOf } from "../messages.js";
import { plainText, shortened, tokensIn } from "./shorten.js";

/** With the context strategy `none`, history is still cut to this many tokens, so that the model does not refuse it. */
const MOST_TOKENS = 150_000;
/**
 * A vendor's cache holds only while a request begins as the one before did. So a history that has outgrown its budget is
 * cut to this share of it, and then grows undisturbed.
 */
const SHARE_KEPT = 0.6;
/** Some models cache no shorter prompt, so a smaller window has nothing to gain from large cuts. */
const CACHED_FROM_TOKENS = 4096;

/**
 * The latest exchanges that cost at most `budget` tokens. The cuts are worked out from the conversation's start, so they
 * fall in the same places on every turn and node.
 */
export function latestWithin(history: Message[], budget: number): Message[] {
  const kept = budget < CACHED_FROM_TOKENS ? budget : budget * SHARE_KEPT;
  // An exchange that is larger than the whole window would otherwise be forgotten at once, with all before it.
  const exchanges = exchangesOf(history).map((exchange) =>
    tokensIn(exchange) > budget ? shortened(exchange, kept / 2, "over") : exchange,
  );
  const costs = exchanges.map(tokensIn);
  let [start, total] = [0, 0];
  for (const [index, cost] of costs.entries()) {
    total += cost;
    if (total <= budget) continue;
    while (start < index && total > kept) total -= costs[start++] ?? 0;
    if (total > budget) [start, total] = [index + 1, 0];
  }
  return exchanges.slice(start).flat();
}

/** The latest exchanges that have at most `count` messages. One that has more by itself goes without its calls. */
function latestMessages(history: Message[], count: number): Message[] {
  const isSaid = (message: Message): boolean =>
    message.role === "user"
      ? !message.isReminder
      : message.role === "assistant" && toolCallsOf(message).length === 0;
  const window: Message[] = [];
  for (const whole of exchangesOf(history).reverse()) {
    const exchange = whole.length > count ? whole.filter(isSaid) : whole;
    if (window.length + exchange.length > count) break;
    window.unshift(...exchange);
  }
  return window;
}

/** What the model is shown of the conversation before this run. */
export function windowOf(
  history: Message[],
  { strategy, windowSize, budget }: AgentConfig["context"],
): Message[] {
  if (strategy === "buffer_window") return latestMessages(history, windowSize);
  return latestWithin(history, strategy === "none" ? MOST_TOKENS : budget);
}

export function summaryRequest(
  earlierSummary: string | undefined,
  messages: Message[],
): { system: string; messages: Message[] } {
  const lines = latestWithin(messages, MOST_TOKENS).map(
    (message) =>
      `${message.role}: ${message.role === "user" && message.date ? `${message.date} ` : ""}${plainText(message)}`,
  );
  const text = [earlierSummary && `Summary so far: ${earlierSummary}`, ...lines].filter(Boolean).join("\n\n");
  const system =
    "Summarize this conversation for the assistant that will continue it. Keep every name, fact, decision and open question. Be brief.";
  return { system, messages: [{ role: "user", text }] };
}
