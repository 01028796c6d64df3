import { randomBytes } from "node:crypto";
import type { PhoneOptions, ProviderContext, Setup } from "../../src/plugin/index.js";
import { callSendblue } from "./api.js";

type Hook = string | { url: string; secret?: string };

async function registeredAt(
  context: ProviderContext,
  url: string,
): Promise<Exclude<Hook, string> | undefined> {
  const { webhooks } = await callSendblue<{ webhooks?: { receive?: Hook[] } }>(context, "account/webhooks");
  return webhooks?.receive
    ?.map((hook) => (typeof hook === "string" ? { url: hook } : hook))
    .find((hook) => hook.url === url);
}

export const setup: Setup<PhoneOptions> = {
  title: "Sendblue",
  addresses: async (context) => [context.secret("SENDBLUE_PHONE_NUMBER") ?? []].flat(),

  async connect(context) {
    const { webhookUrl: url } = context;
    const existing = await registeredAt(context, url);
    const secret = context.secret("SENDBLUE_WEBHOOK_SECRET") ?? randomBytes(24).toString("hex");
    // Never PUT, which would replace every webhook of the account.
    if (existing?.secret !== secret) {
      if (existing)
        await callSendblue(context, "account/webhooks", {
          method: "DELETE",
          body: { type: "receive", webhooks: [url] },
        });
      await callSendblue(context, "account/webhooks", {
        body: { type: "receive", webhooks: [{ url, secret }] },
      });
    }
    await context.store({ SENDBLUE_WEBHOOK_SECRET: secret });
    return [`Sendblue now sends messages to ${url}, with a secret.`];
  },

  async check(context) {
    const hook = await registeredAt(context, context.webhookUrl);
    if (hook || !context.webhookUrl) return [];
    return [
      { problem: "None of Sendblue's webhooks points here.", fix: "Run `swarmlord connect sendblue`." },
    ];
  },
};
