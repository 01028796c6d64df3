// Who serves models, with which settings, and which of them serves the model that an agent names.

import { createRequire } from "node:module";
import { type ModelProvider, splitModelId } from "../../../platform/config/model-id.js";
import type { SecretReader } from "../../../platform/secrets/needed-secrets.js";
import { lazyImport } from "../../../plugin/index.js";
import { extrasExtractor } from "./chat-hosts.js";
import { azure, bedrock, vertex } from "./clouds.js";
import type { Target } from "./target.js";
import { type Access, spellAsAnthropic, type Vendor } from "./vendor.js";

const importCompatible = lazyImport(() => import("@ai-sdk/openai-compatible"));
const importAnthropic = lazyImport(() => import("@ai-sdk/anthropic"));
const importOpenAi = lazyImport(() => import("@ai-sdk/openai"));
const importGoogle = lazyImport(() => import("@ai-sdk/google"));

function compatible(name: string, defaultBaseUrl = ""): Vendor["load"] {
  return async ({ baseURL = defaultBaseUrl, ...access }) => {
    const { createOpenAICompatible } = await importCompatible();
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
  return { key, needs: [key], baseUrl: key.replace("API_KEY", "BASE_URL") };
}

/** A new vendor is an entry here, and its prefix in `ModelProvider`. */
const VENDORS: Record<ModelProvider, Vendor> = {
  anthropic: {
    dialect: "anthropic",
    ...keyed("ANTHROPIC_API_KEY"),
    defaultModel: "claude-haiku-4.5",
    spell: spellAsAnthropic,
    load: async (access) => (await importAnthropic()).createAnthropic(access),
  },
  openai: {
    dialect: "openai",
    ...keyed("OPENAI_API_KEY"),
    defaultModel: "gpt-6-luna",
    load: async (access) => (await importOpenAi()).createOpenAI(access),
  },
  google: {
    dialect: "google",
    ...keyed("GOOGLE_GENERATIVE_AI_API_KEY"),
    defaultModel: "gemini-3-flash-preview",
    load: async (access) => (await importGoogle()).createGoogleGenerativeAI(access),
  },
  openrouter: {
    dialect: "chat",
    ...keyed("OPENROUTER_API_KEY"),
    load: compatible("openrouter", "https://openrouter.ai/api/v1"),
  },
  ollama: {
    dialect: "chat",
    baseUrl: "OLLAMA_BASE_URL",
    needs: [],
    load: ({ baseURL = "http://127.0.0.1:11434", ...access }) =>
      compatible("ollama")({ ...access, baseURL: baseURL.replace(/(\/(api|v1))?\/*$/, "/v1") }),
  },
  "openai-compatible": {
    dialect: "chat",
    ...keyed("OPENAI_COMPATIBLE_API_KEY"),
    needs: ["OPENAI_COMPATIBLE_BASE_URL"],
    load: compatible("openai-compatible"),
  },
  bedrock,
  vertex,
  azure,
};

function settingsOf({ key, baseUrl, settings = [] }: Vendor): string[] {
  return [...(key ? [key] : []), baseUrl, ...settings];
}

/** Every setting that says how to reach a model. */
export const MODEL_SETTINGS: string[] = Object.values(VENDORS).flatMap(settingsOf);
export const MODEL_KEYS: string[] = MODEL_SETTINGS.filter((name) =>
  /(KEY|TOKEN|BEDROCK|VERTEX_CREDENTIALS)$/.test(name),
);

/** The first of its needs that is not met. */
function unmetNeed({ needs }: Vendor, secrets: SecretReader): string[] | undefined {
  return needs
    .map((need) => [need].flat())
    .find((names) => names.every((name) => secrets.get(name) === undefined));
}

function isReady(vendor: Vendor, secrets: SecretReader): boolean {
  return !unmetNeed(vendor, secrets);
}

function isInstalled(versioned: string): boolean {
  try {
    return Boolean(createRequire(import.meta.url).resolve(versioned.replace(/@\d+$/, "")));
  } catch {
    return false;
  }
}

/** A vendor's own key wins. Without it, OpenRouter serves the same model. */
export function route(name: string, secrets: SecretReader): { vendor: Vendor; target: Target } | undefined {
  const servedBy = (provider: ModelProvider, id: string): { vendor: Vendor; target: Target } => {
    const vendor = VENDORS[provider];
    const inUse = [vendor.key, ...(vendor.settings ?? [])].find(
      (key) => key && /KEY|BEARER|CREDENTIALS/.test(key) && secrets.get(key),
    );
    return { vendor, target: { name, provider, id, dialect: vendor.dialect, keyName: inUse ?? vendor.key } };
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

/** The settings of a model's own vendor, and of the one that serves it now. */
export function settingsBehind(name: string, secrets: SecretReader): string[] {
  const own = VENDORS[splitModelId(name).provider];
  return [own, route(name, secrets)?.vendor ?? own].flatMap(settingsOf);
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
  const vendor = route(model, secrets)?.vendor ?? VENDORS[splitModelId(model).provider];
  const { optionalPackage, defaultModel } = vendor;
  if (optionalPackage && !isInstalled(optionalPackage))
    return `The model ${model} needs a package that is not installed: run \`npm install ${optionalPackage}\` where the gateway is installed (with -g if the gateway was), and restart it.`;
  const [needed, ...others] = unmetNeed(vendor, secrets) ?? [];
  if (!needed) return undefined;
  const alternative = (defaultModel ? ["OPENROUTER_API_KEY"] : others)
    .map((name) => ` (or ${name})`)
    .join("");
  return `The model ${model} needs ${needed}${alternative}: run \`swarmlord secret put ${needed}\`, or set it in .env.`;
}

export function accessTo(
  { key, baseUrl, settings = [] }: Vendor,
  secrets: SecretReader,
  fetch: Access["fetch"],
): Access {
  const values = Object.fromEntries(settings.map((name) => [name, secrets.get(name)]));
  return { apiKey: key && secrets.get(key), baseURL: secrets.get(baseUrl), settings: values, fetch };
}
