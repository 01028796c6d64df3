import type { EmbeddingModelV3, LanguageModelV3, ProviderV3 } from "@ai-sdk/provider";
import { LRUCache } from "lru-cache";
import { type ModelProvider, splitModelId } from "../../platform/config/model-id.js";
import { leanFetch } from "../../platform/net/lean-fetch.js";
import type { Services } from "../../platform/node/index.js";
import type { Secrets } from "../../platform/secrets/index.js";
import { RunFailure } from "../failure.js";

interface Access {
  apiKey?: string;
  baseURL?: string;
  fetch: typeof fetch;
}

type Provider = Pick<ProviderV3, "languageModel" | "embeddingModel">;

interface Vendor {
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
    return createOpenAICompatible({ name, ...access, baseURL, includeUsage: true });
  };
}

function keyed(key: string): Pick<Vendor, "key" | "needs" | "baseUrl"> {
  return { key, needs: key, baseUrl: key.replace("API_KEY", "BASE_URL") };
}

const VENDORS: Record<ModelProvider, Vendor> = {
  anthropic: {
    ...keyed("ANTHROPIC_API_KEY"),
    defaultModel: "claude-haiku-4.5",
    // Anthropic writes claude-haiku-4-5 where everyone else writes claude-haiku-4.5.
    spell: (id) => id.replaceAll(".", "-"),
    load: async (access) => (await import("@ai-sdk/anthropic")).createAnthropic(access),
  },
  openai: {
    ...keyed("OPENAI_API_KEY"),
    defaultModel: "gpt-5-mini",
    load: async (access) => (await import("@ai-sdk/openai")).createOpenAI(access),
  },
  google: {
    ...keyed("GOOGLE_GENERATIVE_AI_API_KEY"),
    defaultModel: "gemini-3-flash-preview",
    load: async (access) => (await import("@ai-sdk/google")).createGoogleGenerativeAI(access),
  },
  openrouter: {
    ...keyed("OPENROUTER_API_KEY"),
    load: compatible("openrouter", "https://openrouter.ai/api/v1"),
  },
  ollama: {
    baseUrl: "OLLAMA_BASE_URL",
    load: ({ baseURL = "http://127.0.0.1:11434", fetch }) =>
      compatible("ollama")({ fetch, baseURL: baseURL.replace(/(\/(api|v1))?\/*$/, "/v1") }),
  },
  "openai-compatible": {
    ...keyed("OPENAI_COMPATIBLE_API_KEY"),
    needs: "OPENAI_COMPATIBLE_BASE_URL",
    load: compatible("openai-compatible"),
  },
};

export const MODEL_KEYS: string[] = Object.values(VENDORS).flatMap(({ key }) => key ?? []);

function isReady({ needs }: Vendor, secrets: Secrets): boolean {
  return !needs || secrets.get(needs) !== undefined;
}

/** A vendor's own key wins. Without it, OpenRouter serves the same model. */
function route(model: string, secrets: Secrets): { vendor: Vendor; id: string } | undefined {
  const { provider, id } = splitModelId(model);
  const vendor = VENDORS[provider];
  if (isReady(vendor, secrets)) return { vendor, id: vendor.spell?.(id) ?? id };
  if (!vendor.defaultModel || !isReady(VENDORS.openrouter, secrets)) return undefined;
  return {
    vendor: VENDORS.openrouter,
    id: provider === "anthropic" ? model.replace(/-(\d)-(\d)(?=$|-)/, "-$1.$2") : model,
  };
}

export function defaultModel({ settings, secrets }: Services): string {
  const defaults = Object.entries(VENDORS).filter(([, vendor]) => vendor.defaultModel);
  const [name, vendor] = defaults.find(([, vendor]) => isReady(vendor, secrets)) ?? [
    "anthropic",
    VENDORS.anthropic,
  ];
  return settings.model ?? `${name}/${vendor.defaultModel}`;
}

/** Why a model cannot be called, if it cannot. */
export function modelFault(model: string, secrets: Secrets): string | undefined {
  if (route(model, secrets)) return undefined;
  const { needs, defaultModel } = VENDORS[splitModelId(model).provider];
  const alternative = defaultModel ? " (or OPENROUTER_API_KEY)" : "";
  return `The model ${model} needs ${needs}${alternative}: run \`swarmlord secret put ${needs}\`, or set it in .env.`;
}

/** Asking a model twice does no harm, so a redirect is followed by asking again. */
const fetchModel: typeof fetch = async (url, init) => {
  const response = await leanFetch(String(url), { ...init, redirect: "manual" }).catch((cause: unknown) => {
    // The form in which the SDK knows a network fault.
    throw new TypeError("fetch failed", { cause });
  });
  if (!response.headers.has("location") || response.ok) return response;
  await response.body?.cancel();
  return fetch(url, init);
};

function accessTo({ key, baseUrl }: Vendor, secrets: Secrets): Access {
  return { apiKey: key && secrets.get(key), baseURL: secrets.get(baseUrl), fetch: fetchModel };
}

/** Making a model builds its schemas, which costs more than a call does. */
const loaded = new LRUCache<string, LanguageModelV3>({ max: 100 });

export async function loadModel(
  model: string,
  { secrets, standInModel }: Services,
): Promise<LanguageModelV3> {
  const found = route(model, secrets);
  if (found) {
    const { vendor, id } = found;
    const access = accessTo(vendor, secrets);
    const key = JSON.stringify([vendor.baseUrl, id, access]);
    const ready = loaded.get(key) ?? (await vendor.load(access)).languageModel(id);
    loaded.set(key, ready);
    return ready;
  }
  if (standInModel) return standInModel;
  throw new RunFailure(modelFault(model, secrets) ?? "");
}

export async function loadEmbedder(model: string, { secrets }: Services): Promise<EmbeddingModelV3> {
  const found = route(model, secrets);
  if (!found) throw new RunFailure(modelFault(model, secrets) ?? "");
  return (await found.vendor.load(accessTo(found.vendor, secrets))).embeddingModel(found.id);
}
