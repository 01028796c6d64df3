import type {
  LanguageModelV3,
  LanguageModelV3CallOptions,
  LanguageModelV3Content,
  LanguageModelV3GenerateResult,
} from "@ai-sdk/provider";
import { shownSoFar } from "../../written-text.js";
import { isCommentary } from "./read-turn.js";

type Written = Extract<LanguageModelV3Content, { type: "text" | "reasoning" }>;

interface Listeners {
  /** Gets all that may be shown of the turn's text so far. */
  onText(text: string): void;
  /** Is called for whatever arrives. */
  onLife(): void;
}

/** Working out what may be shown reads the whole text, so the longer it is, the more it must grow before the next time. */
function nextShownAt(length: number): number {
  return length * (length < 20_000 ? 1.005 : 1.2);
}

/** `doGenerate`, by way of a stream. It throws the stream's error as the vendor gave it. */
export async function streamTurn(
  model: LanguageModelV3,
  options: LanguageModelV3CallOptions,
  { onText, onLife }: Listeners,
): Promise<LanguageModelV3GenerateResult> {
  const content: LanguageModelV3Content[] = [];
  const written = new Map<string, Written>();
  const tools = options.tools?.map(({ name }) => name) ?? [];
  let [text, lengthShown] = ["", 0];
  // With raw chunks, a vendor's pings count as signs of life too.
  for await (const part of (await model.doStream({ ...options, includeRawChunks: true })).stream) {
    onLife();
    if (part.type === "raw" && isChatError(part.rawValue)) throw part.rawValue;
    if (part.type === "error") throw part.error;
    if (part.type === "tool-call") content.push(part);
    if (part.type === "finish" && (part.finishReason.raw || part.finishReason.unified !== "other"))
      return { ...part, content, warnings: [] };
    const [type] = part.type.split("-");
    if ((type !== "text" && type !== "reasoning") || !("id" in part)) continue;

    // The compatible provider uses one id for every block, so each start begins another.
    const known = part.type.endsWith("-start") ? undefined : written.get(`${type}:${part.id}`);
    const block: Written = known ?? { type, text: "" };
    if (!known) content.push(block);
    written.set(`${type}:${part.id}`, block);
    if ("providerMetadata" in part && part.providerMetadata) block.providerMetadata = part.providerMetadata;
    if ("delta" in part) block.text += part.delta;
    if (part.type !== "text-delta" || isCommentary(block.providerMetadata)) continue;
    text += part.delta;
    if (text.length < nextShownAt(lengthShown)) continue;
    lengthShown = text.length;
    onText(shownSoFar(text, tools));
  }
  throw new Error("the stream ended before the answer did");
}

/** The compatible provider would pass on such an error without OpenRouter's `metadata`, or not at all. */
function isChatError(chunk: unknown): boolean {
  return typeof chunk === "object" && chunk !== null && "error" in chunk && Boolean(chunk.error);
}
