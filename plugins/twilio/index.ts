// SMS, MMS and WhatsApp through Twilio. inbound.ts verifies and reads its webhooks, and outbound.ts sends. Each pair
// of a line and a contact is one conversation.

import {
  bareNumber,
  bundledSkill,
  type PhoneOptions,
  type PhoneTarget,
  type Plugin,
  phoneClaims,
  phoneOptions,
} from "../../src/plugin/index.js";
import { enrich, parse, verify } from "./inbound.js";
import { outputs, type TwilioPayload, tools, transport } from "./outbound.js";
import { setup } from "./setup.js";

export const twilio: Plugin<PhoneOptions, PhoneTarget, TwilioPayload> = {
  name: "twilio",
  secrets: {
    TWILIO_ACCOUNT_SID: { description: "the Account SID, on the console's home page" },
    TWILIO_AUTH_TOKEN: { description: "the Auth Token, beside it" },
    TWILIO_PHONE_NUMBER: {
      description: "the number to send from, when a message is not a reply",
      optional: true,
    },
    TWILIO_SHARED_KEY: { description: "the shared key, if a Webhook Rule signs with one", optional: true },
  },
  trigger: {
    options: phoneOptions,
    events: ["incoming_message"],
    bodySize: "chat",
    defaultPrompt: () => "Text message from {{event.from}}:\n\n{{event.body}}",
    claims: phoneClaims,
    normalizeSender: bareNumber,
    verify,
    parse,
    enrich,
  },
  tools,
  outputs,
  transport,
  setup,
  skill: bundledSkill("twilio"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).TwilioSimulator(baseUrl),
};
