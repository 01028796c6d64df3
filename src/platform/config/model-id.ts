import { z } from "zod";

export const MODEL_PROVIDERS = [
  "anthropic",
  "openai",
  "google",
  "openrouter",
  "ollama",
  "openai-compatible",
  "bedrock",
  "vertex",
  "azure",
] as const;
export type ModelProvider = (typeof MODEL_PROVIDERS)[number];

export const modelId = z
  .string()
  .regex(
    new RegExp(`^(${MODEL_PROVIDERS.join("|")})/\\S+$`),
    `write a model as "<provider>/<id>", where the provider is one of ${MODEL_PROVIDERS.join(", ")}`,
  );

export function splitModelId(model: string): { provider: ModelProvider; id: string } {
  const slash = model.indexOf("/");
  return { provider: model.slice(0, slash) as ModelProvider, id: model.slice(slash + 1) };
}
