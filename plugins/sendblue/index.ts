// iMessage through Sendblue. inbound.ts verifies and reads its webhooks, polling.ts fetches what they miss, and
// outbound.ts has the tools and outputs.

import {
  bareNumber,
  bundledSkill,
  doubtAboutNumber,
  type Plugin,
  type PolledPhoneOptions,
  phoneClaims,
  polledPhoneOptions,
  pollingWarnings,
} from "../../src/plugin/index.js";
import { enrich } from "./enrich.js";
import { parse, verify } from "./inbound.js";
import { outputs, tools } from "./outbound.js";
import type { SendbluePayload, SendblueTarget } from "./plan.js";
import { polling } from "./polling.js";
import { setup } from "./setup.js";
import { transport } from "./transport.js";

const OPEN_WARNING =
  "SENDBLUE_WEBHOOK_SECRET is not set, so only the unguessable URL protects this endpoint: run `swarmlord connect sendblue`.";

export const sendblue: Plugin<PolledPhoneOptions, SendblueTarget, SendbluePayload> = {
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
    options: polledPhoneOptions,
    events: ["incoming_message", "group_message"],
    bodySize: "chat",
    defaultPrompt: () =>
      'Message from {{event.from}}{% if event.group_id != "" %}, in a group{% endif %}:\n\n{{event.body}}',
    claims: phoneClaims,
    normalizeSender: bareNumber,
    doubtAbout: doubtAboutNumber,
    inspect(options, { secret }) {
      const warnings = pollingWarnings(options, secret("SENDBLUE_PHONE_NUMBER"), "SENDBLUE_PHONE_NUMBER");
      return secret("SENDBLUE_WEBHOOK_SECRET")
        ? { warnings }
        : { warnings: [...warnings, OPEN_WARNING], isOpen: true };
    },
    verify,
    parse,
    enrich,
    polling,
  },
  tools,
  outputs,
  transport,
  setup,
  skill: bundledSkill("sendblue"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).SendblueSimulator(baseUrl),
};
