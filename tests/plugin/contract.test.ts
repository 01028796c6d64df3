import { describe, expect, test } from "vitest";
import { builtInPlugins } from "../../plugins/index.js";
import { checkPlugin } from "../../src/testing/index.js";
import { postTo } from "../support/gateway.js";

const OPTIONS = {
  slack: { sendElsewhere: { tool: "slack_post_message", input: { channel: "C0SUPPORT", text: "news" } } },
  twilio: { sendElsewhere: { tool: "twilio_send_sms", input: { to: "+15555550177", body: "news" } } },
  sendblue: { sendElsewhere: { tool: "sendblue_reply", input: { to: "+15555550177", content: "news" } } },
  github: {
    agent: { outputs: [{ provider: "github", action: "comment" }] },
    sendElsewhere: { tool: "github_comment", input: { repo: "example/other", number: 7, body: "news" } },
  },
  linear: {
    agent: { outputs: [{ provider: "linear", action: "comment" }] },
    sendElsewhere: { tool: "linear_comment", input: { issue: "OPS-1", body: "news" } },
  },
  webhook: {
    env: { HOOK_SECRET: "a-webhook-secret" },
    agent: (gateway) => ({
      trigger: {
        secret: "{{secrets.HOOK_SECRET}}",
        conversation: "{{event.conversation}}",
        response: { mode: "async" },
      },
      outputs: [postTo(gateway)],
    }),
  },
};

describe.each(builtInPlugins)("$name", (plugin) => {
  test("keeps the whole contract", { timeout: 300_000 }, async () => {
    const { skipped } = await checkPlugin(plugin, { ...OPTIONS[plugin.name], log() {} });
    expect(skipped).toEqual(
      plugin.tools.length > 0 ? [] : [{ check: "allow-to", reason: "The plugin has no tool that sends." }],
    );
  });

  test("has a skill", () => expect(plugin.skill()).toMatch(/^## /));
});
