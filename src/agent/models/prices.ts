// What a model's response costs. The prices are the server's own `prices`, or else the list that comes inside
// @pydantic/genai-prices. That package fetches only when `updatePrices` is called, which nothing here does.

import type { MatchLogic, ModelInfo } from "@pydantic/genai-prices";
import { type ModelProvider, splitModelId } from "../../platform/config/model-id.js";
import type { ServerConfig } from "../../platform/config/server-config.js";
import { toNanoUsd } from "../../plugin/dollars.js";
import { lazyImport } from "../../plugin/index.js";
import type { ModelUsage } from "./usage.js";

const importPriceList = lazyImport(() => import("@pydantic/genai-prices"));

type OwnPrices = ServerConfig["prices"];
type Served = Pick<ModelUsage, "model" | "servedBy">;
type Tokens = Omit<ModelUsage, keyof Served>;

/** A response's cost in billionths of a dollar, or undefined if its model has no price. */
export type Pricer = (usage: ModelUsage, at: Date) => number | undefined;

/**
 * The package's name for each provider that it has prices of. Ollama and compatible hosts are left out on purpose:
 * what they charge does not follow from a model's name.
 */
const LISTED_AS: Partial<Record<ModelProvider, string>> = {
  anthropic: "anthropic",
  openai: "openai",
  google: "google",
  openrouter: "openrouter",
  bedrock: "aws",
  vertex: "google",
  azure: "azure",
};

/** A model that nobody can serve yet is looked up under its own vendor. */
function listingOf({ model, servedBy }: Served): { providerId: string; id: string } | undefined {
  const { provider, id } = servedBy ?? splitModelId(model);
  const providerId = LISTED_AS[provider];
  return providerId ? { providerId, id } : undefined;
}

/** An id without its path, region, vendor, date and revision: what is left says which model it is. */
function bareName(id: string): string {
  return id
    .toLowerCase()
    .replace(/^(.*\/)?([a-z-]+\.)*/, "")
    .replace(/[-@](\d{8}|\d{4}-\d\d-\d\d|\d\d-\d{4}|\d\d-\d\d|00\d|v\d(:\d)?|latest)(?=$|[-@])/g, "")
    .replaceAll(".", "-");
}

function namesIn(match: MatchLogic): string[] {
  if ("or" in match) return match.or.flatMap(namesIn);
  if ("and" in match) return match.and.flatMap(namesIn);
  return "regex" in match ? [] : Object.values(match);
}

/** The package matches many ids by their start, so it would price a new "flash-lite" as the "flash" that it knows. */
function isSameModel(id: string, listed: ModelInfo): boolean {
  return [listed.id, ...namesIn(listed.match)].map(bareName).includes(bareName(id));
}

/** A host may report more cached tokens than input, which the package would answer by throwing. */
function consistent(usage: Tokens): Tokens {
  const within = (count: number, most = Infinity): number => Math.max(0, Math.min(count, most));
  const inputTokens = within(usage.inputTokens);
  const cachedTokens = within(usage.cachedTokens, inputTokens);
  const cacheWriteTokens = within(usage.cacheWriteTokens, inputTokens - cachedTokens);
  return { inputTokens, cachedTokens, cacheWriteTokens, outputTokens: within(usage.outputTokens) };
}

function usdAtOwnPrice(
  { input, output, cachedInput = input, cacheWrite = input }: OwnPrices[string],
  { inputTokens, cachedTokens, cacheWriteTokens, outputTokens }: Tokens,
): number {
  const plain = inputTokens - cachedTokens - cacheWriteTokens;
  return (
    (plain * input + cachedTokens * cachedInput + cacheWriteTokens * cacheWrite + outputTokens * output) / 1e6
  );
}

/** Loads the package only if one of `models` needs it. Pricing a response then waits for nothing. */
export async function pricerFor(own: OwnPrices, models: Served[]): Promise<Pricer> {
  const needsList = models.some((served) => !own[served.model] && listingOf(served));
  const list = needsList ? await importPriceList() : undefined;
  return (usage, timestamp) => {
    const tokens = consistent(usage);
    const ownPrice = own[usage.model];
    if (ownPrice) return toNanoUsd(usdAtOwnPrice(ownPrice, tokens));
    const listing = listingOf(usage);
    if (!listing) return undefined;
    const counts = {
      input_tokens: tokens.inputTokens,
      cache_read_tokens: tokens.cachedTokens,
      cache_write_tokens: tokens.cacheWriteTokens,
      output_tokens: tokens.outputTokens,
    };
    const found = list?.calcPrice(counts, listing.id, { providerId: listing.providerId, timestamp });
    return found && isSameModel(listing.id, found.model) ? toNanoUsd(found.total_price) : undefined;
  };
}

/** The names of those that have no price. */
export async function unpricedAmong(own: OwnPrices, models: Served[], at: Date): Promise<string[]> {
  const price = await pricerFor(own, models);
  const nothing = { inputTokens: 0, cachedTokens: 0, cacheWriteTokens: 0, outputTokens: 0 };
  return models
    .filter((served) => price({ ...served, ...nothing }, at) === undefined)
    .map(({ model }) => model);
}
