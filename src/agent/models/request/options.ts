// An agent's `modelOptions` in each vendor's own terms, beside the options that the gateway itself needs.

import type { JSONObject, LanguageModelV3CallOptions } from "@ai-sdk/provider";
import type { ModelOptions } from "../../../platform/config/model-options.js";
import type { Target } from "../vendors/target.js";

type Effort = ModelOptions["reasoningEffort"];

/** For the models that are given a number of tokens to think with. */
const THINKING_TOKENS = { none: 0, low: 1024, medium: 4096, high: 16_384 };

/** 4.5 for claude-haiku-4-5, however its host decorates the id. 0 for an older spelling or another maker's model. */
function claudeVersion(id: string): number {
  const [, major = "0", minor = "0"] = /claude-[a-z]+-(\d{1,2})(?:[-.](\d)(?!\d))?/.exec(id) ?? [];
  return Number(`${major}.${minor}`);
}

function forAnthropic(id: string, effort: Effort): JSONObject {
  const version = claudeVersion(id);
  // These refuse a thinking block once anything before it has changed, as after a deploy, unless told to drop it.
  const bindsThinking = version >= (/fable|mythos/.test(id) ? 5.1 : 5.5);
  if (bindsThinking && (effort !== "none" || !id.includes("haiku"))) {
    const thinking = { type: "adaptive", blockBinding: { prefixMismatchBehavior: "drop_block" } };
    // Of these, only Haiku can be told not to think.
    return { thinking, effort: effort === "none" ? "low" : effort };
  }
  if (!effort) return {};
  if (effort === "none") return { thinking: { type: "disabled" } };
  return version >= 4.6
    ? { thinking: { type: "adaptive" }, effort }
    : { thinking: { type: "enabled", budgetTokens: THINKING_TOKENS[effort] } };
}

function forGoogle(id: string, effort: Effort): JSONObject {
  if (!effort) return {};
  // No Pro model, and none from Gemini 3 on, can be told not to think at all.
  const isPro = id.includes("-pro");
  if (/gemini-2/.test(id))
    return {
      thinkingConfig: { thinkingBudget: THINKING_TOKENS[isPro && effort === "none" ? "low" : effort] },
    };
  return { thinkingConfig: { thinkingLevel: effort !== "none" ? effort : isPro ? "low" : "minimal" } };
}

/** The key under which the vendor's package reads its options, and the gateway's own. */
function ownOptions({ provider, dialect, id }: Target, effort: Effort): [key: string, options: JSONObject] {
  if (dialect === "anthropic") return ["anthropic", forAnthropic(id, effort)];
  if (dialect === "google") return ["google", forGoogle(id, effort)];
  if (provider === "openrouter") return [provider, effort ? { reasoning: { effort } } : {}];
  if (dialect === "chat") return [provider, { reasoningEffort: effort }];
  // The gateway keeps the history, so OpenAI is asked not to. Its reasoning must then be sent back with each turn.
  // The name of a deployment on Azure need not say that its model reasons, but an effort does.
  const forceReasoning = provider === "azure" && effort ? true : undefined;
  return [provider, { store: false, reasoningEffort: effort, forceReasoning }];
}

export function callOptions(
  target: Target,
  { temperature, maxOutputTokens, reasoningEffort, providerOptions = {} }: ModelOptions = {},
): Omit<LanguageModelV3CallOptions, "prompt"> {
  const [key, own] = ownOptions(target, reasoningEffort);
  const isCompatible = target.dialect === "chat" && target.provider !== "openrouter";
  const names = [isCompatible ? "openaiCompatible" : target.dialect, target.provider];
  const given = Object.assign({}, ...names.map((name) => providerOptions[name])) as JSONObject;
  return { temperature, maxOutputTokens, providerOptions: { [key]: { ...own, ...given } } };
}
