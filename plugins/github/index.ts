// GitHub's repositories, issues and pull requests. inbound.ts verifies and reads its webhooks, and outbound.ts
// comments and holds the tools. Deliveries that the gateway missed are asked for again.

import { bundledSkill, type Plugin } from "../../src/plugin/index.js";
import { type GithubOptions, type GithubTarget, githubOptions, parse, verify } from "./inbound.js";
import { type GithubPayload, outputs, tools, transport } from "./outbound.js";
import { askForMissedEvents } from "./redeliver.js";
import { setup } from "./setup.js";

const DEFAULT_PROMPT = `GitHub event {{event.github_event}} in {{event.repository.full_name}}, by {{event.sender.login}}.
{%- assign subject = event.issue | default: event.pull_request %}{% assign remark = event.comment | default: event.review %}
{%- if subject %}

#{{subject.number}} {{subject.title}}
{{subject.body}}
{%- endif %}{% if remark %}

Comment:
{{remark.body}}
{%- endif %}{% if event.commits %}

Pushed to {{event.ref}}:{% for commit in event.commits %}
- {{commit.message}}{% endfor %}
{%- endif %}{% unless subject or remark or event.commits %}

{{event | json | truncate: 20000}}
{%- endunless %}`;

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
    verify,
    parse,
    watch: askForMissedEvents,
  },
  tools,
  outputs,
  transport,
  setup,
  skill: bundledSkill("github"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).GithubSimulator(baseUrl),
};
