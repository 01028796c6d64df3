import type { ModelProvider } from "../../../platform/config/model-id.js";

/** The wire format that a vendor speaks. `chat` is OpenAI's older one, which most other hosts have copied. */
export type Dialect = "anthropic" | "openai" | "google" | "chat";

/** A model as it is really reached. */
export interface Target {
  /** As the agent names it. */
  name: string;
  /** Who serves it, which is OpenRouter for a model whose own vendor has no key here. */
  provider: ModelProvider;
  /** As that vendor spells it. */
  id: string;
  dialect: Dialect;
  /** The setting to look at when the vendor refuses the credentials. */
  keyName?: string;
}

/** What a turn is stamped with. Signatures and call ids are good only for the model that made them. */
export function authorOf({ provider, id }: Target): string {
  return `${provider}/${id}`;
}

/** A model's own rules hold whoever serves it. */
export function isClaude({ dialect, id }: Target): boolean {
  return dialect === "anthropic" || /(^|[/.])claude-/.test(id);
}

export function isGemini({ dialect, id }: Target): boolean {
  return dialect === "google" || /(^|\/)gemini-/.test(id);
}
