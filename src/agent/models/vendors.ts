import type { ProviderV3 } from "@ai-sdk/provider";
import { type ModelProvider, splitModelId } from "../../platform/config/model-id.js";
import type { SecretReader } from "../../platform/secrets/needed-secrets.js";
import { extrasExtractor } from "./chat-hosts.js";
import type { Dialect, Target } from "./target.js";

interface Access {
  apiKey?: string;
  baseURL?: string;
  fetch: typeof fetch;
}

type Provider = Pick<ProviderV3, "languageModel" | "embeddingModel">;

interface Vendor {
  dialect: Dialect;
  key?: string;
  baseUrl: string;
  /** Used when no model is named anywhere. A vendor that has one is also served by OpenRouter. */
  defaultModel?: string;
  /** The setting without which it cannot be called. */
  needs?: string;
  load(access: Access): Promise<Provider>;
  /** Where the vendor spells its ids in a way of its own. */
  spell?(id: string): string;
}

function compatible(name: string, defaultBaseUrl = ""): Vendor["load"] {
  return async ({ baseURL = defaultBaseUrl, ...access }) => {
    const { createOpenAICompatible } = await import("@ai-sdk/openai-compatible");
    return createOpenAICompatible({
      name,
      ...access,
      baseURL,
      includeUsage: true,
      metadataExtractor: extrasExtractor,
    });
  };
}

function keyed(key: string): Pick<Vendor, "key" | "needs" | "baseUrl"> {
  return { key, needs: key, baseUrl: key.replace("API_KEY", "BASE_URL") };
}

/** A new vendor is an entry here, and its prefix in `ModelProvider`. */
const VENDORS: Record<ModelProvider, Vendor> = {
  anthropic: {
    dialect: "anthropic",
    ...keyed("ANTHROPIC_API_KEY"),
    defaultModel: "claude-haiku-4.5",
    // Anthropic writes claude-haiku-4-5 where everyone else writes claude-haiku-4.5. Other makers' models
    // are served in this format too, and keep their dots.
    spell: (id) => (id.startsWith("claude-") ? id.replaceAll(".", "-") : id),
    load: async (access) => (await import("@ai-sdk/anthropic")).createAnthropic(access),
  },
  openai: {
    dialect: "openai",
    ...keyed("OPENAI_API_KEY"),
    defaultModel: "gpt-6-luna",
    load: async (access) => (await import("@ai-sdk/openai")).createOpenAI(access),
  },
  google: {
    dialect: "google",
    ...keyed("GOOGLE_GENERATIVE_AI_API_KEY"),
    defaultModel: "gemini-3-flash-preview",
    load: async (access) => (await import("@ai-sdk/google")).createGoogleGenerativeAI(access),
  },
  openrouter: {
    dialect: "chat",
    ...keyed("OPENROUTER_API_KEY"),
    load: compatible("openrouter", "https://openrouter.ai/api/v1"),
  },
  ollama: {
    dialect: "chat",
    baseUrl: "OLLAMA_BASE_URL",
    load: ({ baseURL = "http://127.0.0.1:11434", fetch }) =>
      compatible("ollama")({ fetch, baseURL: baseURL.replace(/(\/(api|v1))?\/*$/, "/v1") }),
  },
  "openai-compatible": {
    dialect: "chat",
    ...keyed("OPENAI_COMPATIBLE_API_KEY"),
    needs: "OPENAI_COMPATIBLE_BASE_URL",
    load: compatible("openai-compatible"),
  },
};

export const MODEL_KEYS: string[] = Object.values(VENDORS).flatMap(({ key }) => key ?? []);

function isReady({ needs }: Vendor, secrets: SecretReader): boolean {
  return !needs || secrets.get(needs) !== undefined;
}

/** A vendor's own key wins. Without it, OpenRouter serves the same model. */
export function route(name: string, secrets: SecretReader): { vendor: Vendor; target: Target } | undefined {
  const servedBy = (provider: ModelProvider, id: string): { vendor: Vendor; target: Target } => {
    const vendor = VENDORS[provider];
    return { vendor, target: { name, provider, id, dialect: vendor.dialect, keyName: vendor.key } };
  };
  const { provider, id } = splitModelId(name);
  const own = VENDORS[provider];
  if (isReady(own, secrets)) return servedBy(provider, own.spell?.(id) ?? id);
  if (!own.defaultModel || !isReady(VENDORS.openrouter, secrets)) return undefined;
  return servedBy(
    "openrouter",
    provider === "anthropic" ? name.replace(/-(\d)-(\d)(?=$|-)/, "-$1.$2") : name,
  );
}

/** A small model of the first vendor that has a key. */
export function modelByKey(secrets: SecretReader): string {
  const defaults = Object.entries(VENDORS).filter(([, vendor]) => vendor.defaultModel);
  const [name, vendor] = defaults.find(([, vendor]) => isReady(vendor, secrets)) ?? [
    "anthropic",
    VENDORS.anthropic,
  ];
  return `${name}/${vendor.defaultModel}`;
}

/** Why a model cannot be called, if it cannot. */
export function modelFault(model: string, secrets: SecretReader): string | undefined {
  if (route(model, secrets)) return undefined;
  const { needs, defaultModel } = VENDORS[splitModelId(model).provider];
  const alternative = defaultModel ? " (or OPENROUTER_API_KEY)" : "";
  return `The model ${model} needs ${needs}${alternative}: run \`swarmlord secret put ${needs}\`, or set it in .env.`;
}

export function accessTo({ key, baseUrl }: Vendor, secrets: SecretReader, fetch: Access["fetch"]): Access {
  return { apiKey: key && secrets.get(key), baseURL: secrets.get(baseUrl), fetch };
}
