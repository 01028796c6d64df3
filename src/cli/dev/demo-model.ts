import type { LanguageModelV3 } from "@ai-sdk/provider";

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

  doStream: () => Promise.reject(new Error("The demo model does not stream.")),
};
