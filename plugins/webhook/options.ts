import { z } from "zod";
import { duration } from "../../src/plugin/index.js";

export const STYLES = ["hex", "github", "shopify", "stripe", "standard", "token"] as const;
export type Style = (typeof STYLES)[number];

const method = z
  .string()
  .toUpperCase()
  .pipe(z.enum(["GET", "POST", "PUT", "PATCH", "DELETE"]));

export const webhookOptions = z.object({
  path: z
    .string()
    .regex(/^\/webhooks(\/[\w~-][\w.~-]*)+$/, 'write it as "/webhooks/some/name"')
    .optional(),
  public: z.boolean().default(false).describe("Serves the readable path although there is no secret."),
  methods: z.array(method).min(1).default(["POST"]),
  secret: z
    .string()
    .min(1)
    .optional()
    .describe("As {{secrets.NAME}}. Requests must be signed with it, or repeat it as a token."),
  signature: z.enum(STYLES).optional().describe("Default: inferred from signatureHeader."),
  signatureHeader: z
    .string()
    .regex(/^[\w-]+$/)
    .toLowerCase()
    .optional(),
  challenge: z
    .string()
    .min(1)
    .optional()
    .describe("A field of the body. A request that has it gets it back, and starts no run."),
  input: z.string().optional().describe("The prompt, when there is no promptTemplate."),
  extractFields: z.array(z.strictObject({ path: z.string().min(1), as: z.string().min(1) })).default([]),
  idempotencyKey: z.string().optional().describe("A template. Requests with the same key are one event."),
  idempotencyWindow: duration
    .refine((ms) => ms > 0, "must be longer than zero")
    .optional()
    .describe(
      "A key marks repeats for at least this long, and at most twice as long. Default: while it is kept.",
    ),
  conversation: z.string().optional().describe("A template. Requests with the same value share a memory."),
  sender: z.string().optional().describe("A template for who sent it."),
  response: z
    .strictObject({
      mode: z.enum(["sync", "async", "callback"]).optional(),
      timeout: duration.prefault("30s"),
      callbackField: z.string().default("callback_url"),
    })
    .prefault({}),
});

export type WebhookOptions = z.output<typeof webhookOptions>;

export function isOpenToAll(options: WebhookOptions): boolean {
  return options.public && options.secret === undefined;
}
