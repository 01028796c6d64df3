import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { generateText } from "ai";

const model = createOpenAICompatible({ name: "mock", baseURL: process.env.OPENAI_COMPATIBLE_BASE_URL })(
  "mock",
);

/** @type {(prompt: string) => Promise<string>} */
export const answer = async (prompt) => (await generateText({ model, system: "Be brief.", prompt })).text;
