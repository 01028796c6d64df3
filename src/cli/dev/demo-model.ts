import { ReadableStream } from "node:stream/web";
import type { LanguageModelV3, LanguageModelV3StreamPart } from "@ai-sdk/provider";

/** Stands in under `dev` when there is no model key. Every reply says so. */
export const demoModel: LanguageModelV3 = {
  specificationVersion: "v3",
  provider: "stand-in",
  modelId: "demo model",
  supportedUrls: {},

  async doGenerate({ prompt }) {
    const messages = prompt.filter((message) => message.role === "user");
    const latest = messages.at(-1)?.content.find((part) => part.type === "text")?.text ?? "";
    const gist = latest.trim().split("\n").at(-1)?.slice(0, 200);
    const text = `[demo model] Message ${messages.length} of this conversation ended with "${gist}". Put a model key in .env for real answers.`;
    return {
      content: [{ type: "text", text }],
      finishReason: { unified: "stop", raw: undefined },
      usage: {
        inputTokens: { total: 0, noCache: 0, cacheRead: 0, cacheWrite: 0 },
        outputTokens: { total: 0, text: 0, reasoning: 0 },
      },
      warnings: [],
    };
  },

  async doStream(options) {
    const { content, finishReason, usage } = await demoModel.doGenerate(options);
    const words = content.flatMap((part) => (part.type === "text" ? part.text.split(/(?<= )/) : []));
    const parts: LanguageModelV3StreamPart[] = [
      ...words.map((delta) => ({ type: "text-delta" as const, id: "demo", delta })),
      { type: "finish", finishReason, usage },
    ];
    return { stream: ReadableStream.from(parts) };
  },
};
