import { z } from "zod";
import { cronPattern } from "./monitoring-schema.js";
import { template } from "./template-schemas.js";

export const MOST_RESULTS = 100;
const credential = template("credential");
const field = z.string().min(1);

const common = {
  description: z.string().optional().describe("Tells the model what is in it."),
  refresh: cronPattern.optional().describe("A cron pattern, in UTC, for indexing again."),
  language: z
    .string()
    .regex(/^[a-z_]+$/)
    .default("english")
    .describe("A Postgres text search configuration."),
};
const records = {
  idField: field.default("id"),
  titleField: field.default("title"),
  urlField: field.default("url"),
  contentFields: z.array(field).min(1).optional().describe("Default: every other field."),
};

const store = z.discriminatedUnion(
  "source",
  [
    z.strictObject({
      ...common,
      source: z.literal("directory"),
      path: field.describe("Inside the agent's folder."),
    }),
    z.strictObject({ ...common, ...records, source: z.literal("sql"), url: credential, query: field }),
    z.strictObject({
      ...common,
      ...records,
      source: z.literal("api"),
      url: credential,
      headers: z.record(z.string().regex(/^[\w-]+$/), credential).default({}),
      itemsField: field.optional().describe("The path of the list. Default: the first list in the answer."),
      nextField: field.default("next").describe("The path of the next page's URL or cursor."),
      cursorParam: field.optional().describe("The query parameter that takes that cursor."),
      pageParam: field.optional().describe("The query parameter that counts pages from 1."),
    }),
  ],
  { error: (issue) => (issue.code === "invalid_union" ? "write one of: directory, sql, api" : undefined) },
);

export const searchKeys = z.object({
  stores: z
    .record(z.string().regex(/^[\w-]{1,64}$/, "use up to 64 letters, digits, - and _"), store)
    .default({}),
  embedder: z
    .string()
    .regex(
      /^(openai|google|openrouter|ollama|openai-compatible)\/\S+$/,
      'write "<provider>/<id>", with a provider that has embeddings',
    )
    .optional()
    .describe("Adds vector ranking to the stores."),
  documentStores: z.array(z.string()).optional().describe("The stores that it may search. Default: all."),
  search: z
    .strictObject({
      topK: z.int().min(1).max(MOST_RESULTS).default(10),
      threshold: z.number().min(0).max(1).default(0.5).describe("The least vector similarity."),
      preserveCase: z.boolean().default(true),
    })
    .prefault({}),
});

export type StoreConfig = z.output<typeof store>;

export function storesOpenTo({ stores, documentStores }: z.output<typeof searchKeys>): string[] {
  return documentStores ?? Object.keys(stores);
}
