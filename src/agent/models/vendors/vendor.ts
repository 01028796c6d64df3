import type { ProviderV3 } from "@ai-sdk/provider";
import type { Dialect } from "./target.js";

export interface Access {
  apiKey?: string;
  baseURL?: string;
  /** The values of the vendor's further `settings`. */
  settings: Record<string, string | undefined>;
  fetch: typeof fetch;
}

/** Someone who serves models. Keys, addresses and settings are given by the names of the secrets that hold them. */
export interface Vendor {
  dialect: Dialect;
  key?: string;
  baseUrl: string;
  settings?: string[];
  /** What it cannot be called without. Each entry is a setting, or several of which one is enough. */
  needs: (string | string[])[];
  /** Used when no model is named anywhere. A vendor that has one is also served by OpenRouter. */
  defaultModel?: string;
  /** Its package, if that is not installed with the gateway. */
  optionalPackage?: string;
  load(access: Access): Promise<Pick<ProviderV3, "languageModel" | "embeddingModel">>;
  /** Where the vendor spells its ids in a way of its own. */
  spell?(id: string): string;
}

/** Anthropic writes claude-haiku-4-5 where everyone else writes claude-haiku-4.5. Other makers' ids keep their dots. */
export function spellAsAnthropic(id: string): string {
  return id.replace(/claude-.*/, (name) => name.replaceAll(".", "-"));
}
