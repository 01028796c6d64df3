import type { LanguageModelV3Usage } from "@ai-sdk/provider";
import type { ModelProvider } from "../../platform/config/model-id.js";

/** What one response used. A vendor bills a refused or unusable response like any other. */
export interface ModelUsage {
  /** As the agent names it. */
  model: string;
  /** Who served it and under which id, which is OpenRouter for a model whose own vendor has no key here. */
  servedBy?: { provider: ModelProvider; id: string };
  /** All of the input, with the two kinds below. */
  inputTokens: number;
  /** Input that was read from the vendor's cache. */
  cachedTokens: number;
  /** Input that was written to the vendor's cache. */
  cacheWriteTokens: number;
  outputTokens: number;
}

export function tokensOf({
  inputTokens,
  outputTokens,
}: LanguageModelV3Usage): Omit<ModelUsage, "model" | "servedBy"> {
  return {
    inputTokens: inputTokens.total ?? 0,
    cachedTokens: inputTokens.cacheRead ?? 0,
    cacheWriteTokens: inputTokens.cacheWrite ?? 0,
    outputTokens: outputTokens.total ?? 0,
  };
}
