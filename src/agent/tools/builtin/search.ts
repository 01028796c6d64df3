import { z } from "zod";
import { definitionOf } from "../../../platform/config/tool-selection.js";
import { builtIn } from "../tool.js";

const DEFAULT_MAX_LIMIT = 50;

export const search = builtIn({
  description: "Searches your document stores, and returns the best passages with their sources.",
  input: z.object({
    query: z.string().min(1).describe("A question or some words."),
    stores: z.array(z.string()).optional().describe("Default: all of yours."),
    limit: z.int().min(0).optional(),
  }),
  async call({ limit, ...request }, { services, revision: { config }, signal }) {
    const definition = definitionOf("search", config);
    const most = (definition && "maxLimit" in definition && definition.maxLimit) || DEFAULT_MAX_LIMIT;
    return {
      output: await services.search(
        config,
        { ...request, limit: Math.min(limit || config.search.topK, most) },
        signal,
      ),
    };
  },
});
