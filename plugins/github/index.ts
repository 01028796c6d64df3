// GitHub's repositories, issues and pull requests. inbound.ts verifies and reads its webhooks, transport.ts writes
// there, diffs/ reads changes and review/ reviews them. Deliveries that the gateway missed are asked for again.

import { bundledSkill, type Plugin } from "../../src/plugin/index.js";
import { identify } from "./authors.js";
import { outputs } from "./comments.js";
import { parse, verify } from "./inbound.js";
import { type GithubOptions, githubOptions } from "./options.js";
import { DEFAULT_PROMPT } from "./prompt.js";
import { askForMissedEvents } from "./redeliver.js";
import { enrich } from "./review/background.js";
import { reviewTools } from "./review/tools.js";
import { setup } from "./setup.js";
import type { GithubTarget } from "./target.js";
import { tools } from "./tools.js";
import { type GithubPayload, transport } from "./transport.js";

export const github: Plugin<GithubOptions, GithubTarget, GithubPayload> = {
  name: "github",
  secrets: {
    GITHUB_WEBHOOK_SECRET: { description: "the webhook's secret", verifies: true, generated: true },
    GITHUB_TOKEN: {
      description: "a token with access to the repository's issues and webhooks",
      onlyToSend: true,
      unless: "GITHUB_APP_PRIVATE_KEY",
    },
    GITHUB_APP_ID: { description: "an App's id, in place of a token", optional: true },
    GITHUB_APP_PRIVATE_KEY: { description: "that App's private key", optional: true },
  },
  trigger: {
    options: githubOptions,
    bodySize: "large",
    defaultPrompt: () => DEFAULT_PROMPT,
    normalizeSender: (login) => login.replace(/^@/, "").toLowerCase(),
    doubtAbout: (login) =>
      /^@?[\w-]+(\[bot\])?$/.test(login)
        ? undefined
        : "GitHub knows people by their login, not by a team or an address. List each one's.",
    verify,
    parse,
    identify,
    enrich,
    watch: askForMissedEvents,
  },
  tools: [...tools, ...reviewTools],
  outputs,
  transport,
  setup,
  skill: bundledSkill("github"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).GithubSimulator(baseUrl),
};
