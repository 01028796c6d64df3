// Plain webhooks, for any sender or receiver that has no plugin of its own. inbound.ts checks the common kinds of
// signature, and output.ts posts an answer to a URL.

import { bundledSkill, type HttpPost, httpTransport, type Plugin } from "../../src/plugin/index.js";
import { announce, parse, verify, type WebhookTarget } from "./inbound.js";
import { type WebhookOptions, webhookOptions } from "./options.js";
import { post } from "./output.js";

const PATH_WARNING =
  'trigger.path is not served, since anyone could guess it: set trigger.secret, or "public": true.';

export const webhook: Plugin<WebhookOptions, WebhookTarget, HttpPost> = {
  name: "webhook",
  secrets: {},
  trigger: {
    options: webhookOptions,
    bodySize: "webhook",
    templates: {
      secret: "credential",
      input: "event",
      idempotencyKey: "event",
      conversation: "event",
      sender: "event",
    },
    defaultPrompt: ({ input }) => input ?? "A webhook arrived with this body:\n\n{{body}}",
    path: (options, agent) =>
      options.secret || options.public ? (options.path ?? `/webhooks/${agent}`) : undefined,
    standsAlone: ({ conversation }) => conversation === undefined,
    inspect: ({ path, secret, public: isPublic }) => ({
      warnings: path && !secret && !isPublic ? [PATH_WARNING] : [],
      isOpen: !secret,
    }),
    verify,
    parse,
    announce,
  },
  tools: [],
  outputs: { post },
  transport: httpTransport,
  skill: bundledSkill("webhook"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).WebhookSimulator(baseUrl),
};
