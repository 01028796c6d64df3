import { randomBytes } from "node:crypto";
import { type Finding, ProviderError, type Setup, type SetupContext } from "../../src/plugin/index.js";
import { appClient, isApp, repoClient, splitRepo } from "./api.js";
import type { GithubOptions } from "./options.js";

const RECONNECT = "Run `swarmlord connect github`.";

/** GitHub subscribes by kind of event, without the action. */
function subscriptions({ agents }: SetupContext<GithubOptions>): string[] {
  const kinds = agents
    .flatMap(({ trigger }) => trigger?.events ?? "*")
    .map((glob) => glob.split(".")[0] ?? "*");
  return kinds.some((kind) => kind.includes("*")) ? ["*"] : [...new Set(kinds)];
}

async function checkRepo(context: SetupContext<GithubOptions>, repo: string): Promise<Finding[]> {
  try {
    const { data: hooks } = await (await repoClient(context, { repo })).repos.listWebhooks({
      ...splitRepo(repo),
      per_page: 100,
    });
    const isHere = hooks.some(({ config, active }) => active && config.url === context.webhookUrl);
    return isHere ? [] : [{ problem: `No active webhook of ${repo} points here.`, fix: RECONNECT }];
  } catch (error) {
    if (!(error instanceof ProviderError && error.failure === "refused")) throw error;
    return [
      {
        problem: `The token cannot see the webhooks of ${repo}, so missed events are not redelivered.`,
        fix: "Give it read and write access to webhooks.",
      },
    ];
  }
}

export const setup: Setup<GithubOptions> = {
  title: "GitHub",
  inputs: { repo: "the repository, as owner/name" },

  async connect(context) {
    // Other agents' webhooks carry the stored secret, so only the first connect makes one.
    const secret = context.secret("GITHUB_WEBHOOK_SECRET") ?? randomBytes(32).toString("hex");
    const config = { url: context.webhookUrl, content_type: "json", secret };
    if (isApp(context)) {
      const { apps } = await appClient(context);
      const { data: app } = await apps.getAuthenticated();
      await context.store({ GITHUB_WEBHOOK_SECRET: secret });
      if (config.url) await apps.updateWebhookConfigForApp(config);
      return [`Connected as the App ${app?.slug}. Choose its events in its settings.`];
    }

    const repo = context.input("repo");
    const address = splitRepo(repo);
    const { repos } = await repoClient(context, { repo });
    await repos.get(address);
    await context.store({ GITHUB_WEBHOOK_SECRET: secret });
    if (!config.url) return [`The token works for ${repo}.`];
    const existing = (await repos.listWebhooks({ ...address, per_page: 100 })).data.find(
      (hook) => hook.config.url === config.url,
    );
    const hook = { ...address, config, events: subscriptions(context), active: true };
    const { data } = await (existing
      ? repos.updateWebhook({ ...hook, hook_id: existing.id })
      : repos.createWebhook(hook));
    await context.note(`${repo} ${data.id}`);
    return [`${repo} now sends ${hook.events.join(", ")} to ${config.url}`];
  },

  async check(context) {
    if (isApp(context)) {
      const { data } = await (await appClient(context)).apps.getWebhookConfigForApp();
      return !context.webhookUrl || data.url === context.webhookUrl
        ? []
        : [{ problem: "The App's webhook points elsewhere.", fix: RECONNECT }];
    }
    if (!context.secret("GITHUB_TOKEN")) return [];
    await (await repoClient(context, { repo: "" })).rateLimit.get();
    const repos = new Set((await context.notes()).map((note) => note.split(" ")[0] ?? ""));
    return (await Promise.all([...repos].map((repo) => checkRepo(context, repo)))).flat();
  },
};
