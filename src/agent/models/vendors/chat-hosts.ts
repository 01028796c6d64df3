// Hosts of the chat protocol say more than the SDK's compatible provider reads. This picks up the rest.

import type { MetadataExtractor } from "@ai-sdk/openai-compatible";
import type { JSONObject, LanguageModelV3GenerateResult } from "@ai-sdk/provider";

export type ChatExtras = {
  /** OpenRouter's form of the model's reasoning and its signatures. */
  details: JSONObject[];
  /** The model's own finish reason, where OpenRouter gives a normalised one. */
  nativeReason?: string;
  /** A failure that came with status 200. */
  error?: JSONObject;
  cacheWriteTokens?: number;
};

interface Body {
  error?: JSONObject;
  usage?: { prompt_tokens_details?: { cache_write_tokens?: unknown } };
  choices?: {
    error?: JSONObject;
    native_finish_reason?: string;
    message?: { reasoning_details?: unknown };
    delta?: { reasoning_details?: unknown };
  }[];
}

/** A stream gives the text of one detail in pieces, with its signature last. It must go back whole. */
function addPiece(details: JSONObject[], piece: JSONObject): void {
  const last = details.at(-1);
  const field = { "reasoning.text": "text", "reasoning.summary": "summary" }[String(piece.type)];
  if (!field || !last || last.type !== piece.type || last.index !== piece.index || last.signature) {
    details.push({ ...piece });
    return;
  }
  const given = Object.entries(piece).filter(([, value]) => value);
  Object.assign(last, Object.fromEntries(given), { [field]: `${last[field] ?? ""}${piece[field] ?? ""}` });
}

function gather(extras: ChatExtras, body: Body | null): ChatExtras {
  const choice = body?.choices?.[0];
  const given = (choice?.message ?? choice?.delta)?.reasoning_details;
  for (const detail of Array.isArray(given) ? given.filter(Boolean) : []) {
    if (choice?.message) extras.details.push(detail);
    else addPiece(extras.details, detail);
  }
  const written = body?.usage?.prompt_tokens_details?.cache_write_tokens;
  if (typeof written === "number") extras.cacheWriteTokens = written;
  extras.nativeReason = choice?.native_finish_reason ?? extras.nativeReason;
  extras.error ??= choice?.error ?? body?.error;
  return extras;
}

export const extrasExtractor: MetadataExtractor = {
  extractMetadata: async ({ parsedBody }) => ({ extras: gather({ details: [] }, parsedBody as Body) }),
  createStreamExtractor() {
    const extras: ChatExtras = { details: [] };
    return { processChunk: (chunk) => void gather(extras, chunk as Body), buildMetadata: () => ({ extras }) };
  },
};

export function extrasOf({ providerMetadata }: LanguageModelV3GenerateResult): ChatExtras {
  return (providerMetadata?.extras as ChatExtras | undefined) ?? { details: [] };
}
