import { z } from "zod";
import { definitionNamed } from "../../../platform/config/tool-identity.js";
import type { Search } from "../../../platform/search/search-function.js";
import { type BuiltIn, builtIn } from "../tool.js";

const DEFAULT_MAX_LIMIT = 50;

export const search = (searchStores: Search): BuiltIn =>
  builtIn({
    description: "Searches your document stores, and returns the best passages with their sources.",
    input: z.object({
      query: z.string().min(1).describe("A question or some words."),
      stores: z.array(z.string()).optional().describe("Default: all of yours."),
      limit: z.int().min(0).optional(),
    }),
    async call({ limit, ...request }, { revision: { config }, signal }) {
      const definition = definitionNamed("search", config);
      const most = (definition && "maxLimit" in definition && definition.maxLimit) || DEFAULT_MAX_LIMIT;
      return {
        output: await searchStores(
          config,
          { ...request, limit: Math.min(limit || config.search.topK, most) },
          signal,
        ),
      };
    },
  });
