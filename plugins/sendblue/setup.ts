import { randomBytes } from "node:crypto";
import {
  isOurWebhook,
  linesPolledBy,
  type PolledPhoneOptions,
  type ProviderContext,
  type Setup,
  type SetupContext,
} from "../../src/plugin/index.js";
import { callSendblue } from "./api.js";

interface Hook {
  url: string;
  secret?: string;
  /** The lines that it is for. Without any, it is for all. */
  sendblue_numbers?: string[];
}

/** The webhooks that get incoming messages: all of them, or those of one line. */
export async function hooksOf(context: ProviderContext, line?: string): Promise<Hook[]> {
  const { webhooks } = await callSendblue<{ webhooks?: { receive?: (string | Hook)[] } }>(
    context,
    "account/webhooks",
  );
  return (webhooks?.receive ?? [])
    .map((hook): Hook => (typeof hook === "string" ? { url: hook } : hook))
    .filter(({ sendblue_numbers: lines }) => !line || !lines?.length || lines.includes(line));
}

async function registeredAt(context: ProviderContext, url: string): Promise<Hook | undefined> {
  return (await hooksOf(context)).find((hook) => hook.url === url);
}

function needsNoWebhook({ agents }: SetupContext<PolledPhoneOptions>): boolean {
  const triggers = agents.flatMap(({ trigger }) => trigger ?? []);
  return triggers.length > 0 && triggers.every(({ receive }) => receive === "poll");
}

async function polledBesideOthers(context: SetupContext<PolledPhoneOptions>): Promise<string[]> {
  const own = context.secret("SENDBLUE_PHONE_NUMBER");
  const shared: string[] = [];
  for (const line of context.agents.flatMap(({ trigger }) => (trigger ? linesPolledBy(trigger, own) : [])))
    if ((await hooksOf(context, line)).some(({ url }) => !isOurWebhook(url, context.webhookUrl)))
      shared.push(line);
  return shared;
}

export const setup: Setup<PolledPhoneOptions> = {
  title: "Sendblue",
  addresses: async (context) => [context.secret("SENDBLUE_PHONE_NUMBER") ?? []].flat(),

  async connect(context) {
    const { webhookUrl: url } = context;
    const existing = await registeredAt(context, url);
    const secret = context.secret("SENDBLUE_WEBHOOK_SECRET") ?? randomBytes(24).toString("hex");
    if (needsNoWebhook(context)) {
      // The endpoint is served all the same, so it is closed with a secret.
      await context.store({ SENDBLUE_WEBHOOK_SECRET: secret });
      return ["Messages are polled, so no webhook was registered."];
    }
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
    if (needsNoWebhook(context))
      return (await polledBesideOthers(context)).map((line) => ({
        problem: `${line} is polled and also has a webhook elsewhere, so its messages may be answered twice.`,
        fix: "Remove that webhook at Sendblue, or poll another line.",
      }));
    if (hook || !context.webhookUrl) return [];
    return [
      { problem: "None of Sendblue's webhooks points here.", fix: "Run `swarmlord connect sendblue`." },
    ];
  },
};
