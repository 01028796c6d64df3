import type {
  LanguageModelV3,
  LanguageModelV3CallOptions,
  LanguageModelV3Content,
  LanguageModelV3GenerateResult,
} from "@ai-sdk/provider";
import { messageOf } from "../../plugin/index.js";

/** A stream that broke is worth another try, like a time-out. */
export class BrokenStream extends Error {}

type Written = Extract<LanguageModelV3Content, { type: "text" | "reasoning" }>;

/** `doGenerate`, by way of a stream. `onText` gets all of the turn's text so far. */
export async function streamTurn(
  model: LanguageModelV3,
  options: LanguageModelV3CallOptions,
  onText: (text: string) => void,
): Promise<LanguageModelV3GenerateResult> {
  const content: LanguageModelV3Content[] = [];
  const written = new Map<string, Written>();
  let text = "";
  for await (const part of (await model.doStream(options)).stream) {
    if (part.type === "error") throw new BrokenStream(messageOf(part.error));
    if (part.type === "tool-call") content.push(part);
    if (part.type === "finish" && (part.finishReason.raw || part.finishReason.unified !== "other"))
      return { ...part, content, warnings: [] };
    const [type] = part.type.split("-");
    if ((type !== "text" && type !== "reasoning") || !("id" in part)) continue;

    const block: Written = written.get(`${type}:${part.id}`) ?? { type, text: "" };
    if (!written.has(`${type}:${part.id}`)) content.push(block);
    written.set(`${type}:${part.id}`, block);
    if ("providerMetadata" in part && part.providerMetadata) block.providerMetadata = part.providerMetadata;
    if ("delta" in part) block.text += part.delta;
    if (part.type === "text-delta") {
      text += part.delta;
      onText(text);
    }
  }
  throw new BrokenStream("the stream ended before the answer did");
}
