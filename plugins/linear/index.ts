// Linear's issues, comments and agent sessions. inbound.ts verifies and reads its webhooks, and outbound.ts holds
// the tools and outputs.

import { bundledSkill, type Plugin } from "../../src/plugin/index.js";
import { grant } from "./credentials.js";
import { type LinearOptions, linearOptions, parse, verify } from "./inbound.js";
import { outputs, tools } from "./outbound.js";
import { identify } from "./people.js";
import type { LinearTarget } from "./places.js";
import { setup } from "./setup.js";
import { type LinearPayload, transport } from "./transport.js";

const DEFAULT_PROMPT = `{% if event.agentSession -%}
{{event.agentActivity.content.body | default: event.promptContext | default: event.agentSession.issue.title}}
{%- else -%}
Linear event {{event.type}}.{{event.action}}, by {{event.actor.name | default: "someone"}}.
{%- assign issue = event.data.issue | default: event.data %}

{{issue.identifier}} {{issue.title}}
{{event.data.body | default: event.data.description}}
{%- if event.updatedFrom %}

Before the change: {{event.updatedFrom}}
{%- endif %}{% endif %}{% if details %}

<details>
{{details}}
</details>{% endif %}`;

export const linear: Plugin<LinearOptions, LinearTarget, LinearPayload> = {
  name: "linear",
  secrets: {
    LINEAR_API_KEY: {
      description: "a personal API key, or an app's OAuth token",
      onlyToSend: true,
      unless: "LINEAR_CLIENT_ID",
    },
    LINEAR_WEBHOOK_SECRET: { description: "the webhook's signing secret", verifies: true, generated: true },
    LINEAR_CLIENT_ID: {
      description: "an OAuth app's client id, so that its tokens are renewed",
      optional: true,
    },
    LINEAR_CLIENT_SECRET: { description: "that app's client secret", optional: true },
    LINEAR_REFRESH_TOKEN: {
      description: "its refresh token, unless it uses client credentials",
      optional: true,
    },
  },
  grant,
  trigger: {
    options: linearOptions,
    bodySize: "webhook",
    defaultPrompt: () => DEFAULT_PROMPT,
    doubtAbout: (id) =>
      /^\w+(-\w+)+$/.test(id)
        ? undefined
        : "Linear knows people by a UUID. `swarmlord events --json` shows it as the sender of what they wrote.",
    verify,
    parse,
    identify,
  },
  tools,
  outputs,
  transport,
  setup,
  skill: bundledSkill("linear"),
  simulate: async (baseUrl) => new (await import("./simulator.js")).LinearSimulator(baseUrl),
};
