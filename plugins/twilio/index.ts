// SMS, MMS and WhatsApp through Twilio. inbound.ts reads its webhooks, polling.ts fetches what they miss, and
// outbound.ts has the tools and outputs. Each pair of a line and a contact is one conversation.

import {
  bareNumber,
  bundledSkill,
  doubtAboutNumber,
  type PhoneTarget,
  type Plugin,
  type PolledPhoneOptions,
  phoneClaims,
  polledPhoneOptions,
  pollingWarnings,
} from "../../src/plugin/index.js";
import { enrich } from "./enrich.js";
import { parse } from "./inbound.js";
import { outputs, tools } from "./outbound.js";
import type { TwilioPayload } from "./plan.js";
import { polling } from "./polling.js";
import { setup } from "./setup.js";
import { verify } from "./signatures.js";
import { transport } from "./transport.js";

export const twilio: Plugin<PolledPhoneOptions, PhoneTarget, TwilioPayload> = {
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
    options: polledPhoneOptions,
    events: ["incoming_message"],
    bodySize: "chat",
    defaultPrompt: () => "Text message from {{event.from}}:\n\n{{event.body}}",
    claims: phoneClaims,
    normalizeSender: bareNumber,
    doubtAbout: doubtAboutNumber,
    inspect: (options, { secret }) => ({
      warnings: pollingWarnings(options, secret("TWILIO_PHONE_NUMBER"), "TWILIO_PHONE_NUMBER"),
    }),
    verify,
    parse,
    enrich,
    polling,
  },
  tools,
  outputs,
  transport,
  setup,
  skill: bundledSkill("twilio"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).TwilioSimulator(baseUrl),
};
