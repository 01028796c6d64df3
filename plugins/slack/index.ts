// Slack, over its Events API or Socket Mode. It hears mentions, direct messages, threads and slash commands, and
// answers in the thread. The other files verify, parse, send and simulate.

import { bundledSkill, type Plugin } from "../../src/plugin/index.js";
import { identify } from "./belonging.js";
import { normalizeChannel } from "./directory.js";
import { indicate } from "./indicator.js";
import { type SlackOptions, slackOptions, warningsFor } from "./options.js";
import { outputs } from "./outputs.js";
import { parse } from "./parse.js";
import type { SlackTarget } from "./place.js";
import { enrich } from "./reading/enrich.js";
import { canStream } from "./sending/posts.js";
import { askApproval, type SlackPayload, tellPrivately } from "./sending/sends.js";
import { transport } from "./sending/transport.js";
import { setup } from "./setup.js";
import { holdSocket } from "./socket-mode.js";
import { tools } from "./tools.js";
import { verify } from "./verify.js";

const DEFAULT_PROMPT =
  "Slack message from {{event.user_name}} ({% if event.user %}user id {{event.user}}{% else %}an app{% endif %})" +
  "{% if event.command and event.command != event.text %}, sent with the command {{event.command}}{% endif %}:\n\n" +
  "{{event.content | default: event.text}}";

export const slack: Plugin<SlackOptions, SlackTarget, SlackPayload> = {
  name: "slack",
  secrets: {
    SLACK_BOT_TOKEN: { description: "the Bot User OAuth Token, under OAuth & Permissions" },
    SLACK_SIGNING_SECRET: {
      description: "the Signing Secret, under Basic Information",
      verifies: true,
      unless: "SLACK_APP_TOKEN",
    },
    SLACK_APP_TOKEN: {
      description: "an app-level token with connections:write, for Socket Mode",
      optional: true,
    },
  },
  trigger: {
    options: slackOptions,
    events: ["message", "app_mention", "slash_command"],
    bodySize: "chat",
    defaultPrompt: () => DEFAULT_PROMPT,
    claims: { option: "channels", of: ({ channels = [] }) => channels.map(normalizeChannel) },
    normalizeSender: (sender) => sender.replace(/[<@>\s]/g, "").toUpperCase(),
    // An id may be typed in lower case, but then only its digits tell it from a name such as "ben".
    doubtAbout: (sender) =>
      /^<?@?([UWB][A-Z0-9_]+|[uwb]\d\w+)>?$/.test(sender)
        ? undefined
        : 'Slack knows people by ids such as U012AB3CD, not by name. Use "Copy member ID" in their profile.',
    inspect: (options) => ({ warnings: warningsFor(options) }),
    verify,
    parse,
    // Slack's old verification token comes first in every body.
    redact: (body) =>
      body.replace(/("token"\s*:\s*")[^"]*|(^|&)(token=)[^&]*|(%22token%22%3A%22)[^%]*/, "$1$2$3$4"),
    personId: /\b[UW](?=[A-Z]*\d)[A-Z0-9]{2,}\b/,
    identify,
    enrich,
    askApproval,
    tellPrivately,
    canStream,
    indicate,
    // Slack drops a thread's status after two minutes.
    indicateEveryMs: 90_000,
    watch: holdSocket,
  },
  setup,
  tools,
  outputs,
  transport,
  skill: bundledSkill("slack"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).SlackSimulator(baseUrl),
};
