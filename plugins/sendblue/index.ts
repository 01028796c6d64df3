// iMessage through Sendblue. inbound.ts verifies and reads its webhooks, and outbound.ts sends messages and
// reactions.

import {
  bareNumber,
  bundledSkill,
  type PhoneOptions,
  type Plugin,
  phoneClaims,
  phoneOptions,
} from "../../src/plugin/index.js";
import { enrich, parse, type SendblueTarget, verify } from "./inbound.js";
import { outputs, type SendbluePayload, tools, transport } from "./outbound.js";
import { setup } from "./setup.js";

const OPEN_WARNING =
  "SENDBLUE_WEBHOOK_SECRET is not set, so only the unguessable URL protects this endpoint: run `swarmlord connect sendblue`.";

export const sendblue: Plugin<PhoneOptions, SendblueTarget, SendbluePayload> = {
  name: "sendblue",
  secrets: {
    SENDBLUE_API_KEY: { description: "the API key, from `sendblue show-keys`" },
    SENDBLUE_API_SECRET: { description: "the API secret, from the same" },
    SENDBLUE_PHONE_NUMBER: {
      description: "the line to send from, when a message is not a reply",
      optional: true,
    },
    SENDBLUE_WEBHOOK_SECRET: {
      description: "the secret that Sendblue sends with each webhook",
      optional: true,
      generated: true,
    },
  },
  trigger: {
    options: phoneOptions,
    events: ["incoming_message", "group_message"],
    bodySize: "chat",
    defaultPrompt: () =>
      'Message from {{event.from}}{% if event.group_id != "" %}, in a group{% endif %}:\n\n{{event.body}}',
    claims: phoneClaims,
    normalizeSender: bareNumber,
    inspect: (_, context) =>
      context.secret("SENDBLUE_WEBHOOK_SECRET")
        ? { warnings: [] }
        : { warnings: [OPEN_WARNING], isOpen: true },
    verify,
    parse,
    enrich,
  },
  tools,
  outputs,
  transport,
  setup,
  skill: bundledSkill("sendblue"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).SendblueSimulator(baseUrl),
};
