// Plain webhooks, for any sender or receiver that has no plugin of its own. inbound.ts makes an event of a request,
// with signatures.ts, body/, senders.ts and repeats.ts. answers.ts tells the sender, and output.ts posts to a URL.

import { bundledSkill, type HttpPost, httpTransport, type Plugin } from "../../src/plugin/index.js";
import { announce, type WebhookTarget } from "./answers.js";
import { answerProbe, DEFAULT_PROMPT, parse, verify } from "./inbound.js";
import { type WebhookOptions, webhookOptions } from "./options.js";
import { post } from "./output.js";
import { tokenHeadersOf } from "./signatures.js";

const PATH_WARNING =
  'trigger.path is not served, since anyone could guess it: set trigger.secret, or "public": true.';

export const webhook: Plugin<WebhookOptions, WebhookTarget, HttpPost> = {
  name: "webhook",
  secrets: {},
  trigger: {
    options: webhookOptions,
    bodySize: "webhook",
    inflates: true,
    secretHeaders: tokenHeadersOf,
    templates: {
      secret: "credential",
      input: "event",
      idempotencyKey: "event",
      conversation: "event",
      sender: "event",
    },
    defaultPrompt: ({ input }) => input ?? DEFAULT_PROMPT,
    path: (options, agent) =>
      options.secret || options.public ? (options.path ?? `/webhooks/${agent}`) : undefined,
    standsAlone: ({ conversation }) => conversation === undefined,
    inspect: ({ path, secret, public: isPublic }) => ({
      warnings: path && !secret && !isPublic ? [PATH_WARNING] : [],
      isOpen: !secret,
    }),
    doubtAbout: () =>
      "a webhook's sender is only what its request claims, so it is never verified and fits no such entry. To vouch for a customer, use runs.start with a sender.",
    verify,
    answerProbe,
    parse,
    announce,
  },
  tools: [],
  outputs: { post },
  transport: httpTransport,
  skill: bundledSkill("webhook"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).WebhookSimulator(baseUrl),
};
