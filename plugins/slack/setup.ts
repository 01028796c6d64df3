import type { Finding, Setup, SetupContext } from "../../src/plugin/index.js";
import { callSlack } from "./api.js";
import { joinedChannels, normalizeChannel } from "./directory.js";
import { type Manifest, manifest } from "./manifest.js";
import type { SlackOptions } from "./options.js";
import { URL_VERIFIED } from "./parse.js";

type Context = SetupContext<SlackOptions>;

const AGENT_VIEW = "agent-view";
const AGENT_SURFACE =
  "Slack's agent surface (suggested prompts, a status, and what the person is looking at)";

function manifestFor(context: Context): Manifest {
  const url = context.secret("SLACK_APP_TOKEN") ? undefined : context.webhookUrl;
  return manifest(context.agents, url, { withAgentView: context.switches?.includes(AGENT_VIEW) });
}

/** Offers the agent surface, or says what is left to do for it. */
function adviceOnAgentView({ agents, switches }: Context): string[] {
  if (agents.some(({ trigger }) => trigger?.agentView)) return [];
  return switches?.includes(AGENT_VIEW)
    ? [
        'Also put "agentView": true in the agent\'s trigger. Each new direct message then gets a thread, which Slack needs to show the status.',
      ]
    : [`For ${AGENT_SURFACE}, run \`swarmlord connect slack --${AGENT_VIEW}\`.`];
}

async function checkAppToken(context: Context): Promise<void> {
  const token = context.secret("SLACK_APP_TOKEN");
  if (token) await callSlack(context, (slack) => slack.apps.connections.open(), { token });
}

async function checkMembership(context: Context): Promise<Finding[]> {
  const wanted = context.agents.flatMap(({ trigger }) => trigger?.channels ?? []).map(normalizeChannel);
  const joined =
    wanted.length > 0 ? (await joinedChannels(context)).flatMap(({ id, name }) => [id, `#${name}`]) : [];
  return wanted
    .filter((channel) => !joined.includes(channel))
    .map((channel) => ({
      problem: `The bot is not in ${channel}.`,
      fix: `Type /invite and the bot's name in ${channel}.`,
    }));
}

async function check(context: Context): Promise<Finding[]> {
  const granted = (await callSlack(context, (slack) => slack.auth.test())).response_metadata?.scopes;
  await checkAppToken(context);
  const missing = manifestFor(context).oauth_config.scopes.bot.filter(
    (scope) => granted && !granted.includes(scope),
  );
  const fix = "Add them under OAuth & Permissions, and install the app again.";
  const scopes =
    missing.length > 0 ? [{ problem: `The Slack app lacks the scopes ${missing.join(", ")}.`, fix }] : [];
  // Listing channels needs a scope that an agent which names them by id may not have.
  return [...scopes, ...(await checkMembership(context).catch(() => []))];
}

export const setup: Setup<SlackOptions> = {
  title: "Slack",
  handshake: URL_VERIFIED,
  switches: { [AGENT_VIEW]: `use ${AGENT_SURFACE}` },
  addresses: async (context) => (await joinedChannels(context)).map(({ name }) => `#${name}`),

  introduction(context) {
    const json = manifestFor(context);
    const isReachable = context.secret("SLACK_APP_TOKEN") || context.webhookUrl.startsWith("https:");
    return [
      `The app's manifest:\n${JSON.stringify(json, null, 2)}`,
      `Create the app from it, and install it: https://api.slack.com/apps?new_app=1&manifest_json=${encodeURIComponent(JSON.stringify(json))}`,
      ...(isReachable
        ? []
        : [
            "Slack cannot reach that URL. Set SWARMLORD_PUBLIC_URL, or give an app-level token as SLACK_APP_TOKEN to use Socket Mode.",
          ]),
      ...adviceOnAgentView(context),
    ];
  },

  async connect(context) {
    const { team = "the workspace", user = "the bot" } = await callSlack(context, (slack) =>
      slack.auth.test(),
    );
    const findings = await check(context);
    await context.store();
    const way = context.secret("SLACK_APP_TOKEN")
      ? "Events arrive over Socket Mode."
      : `Request URL: ${context.webhookUrl}`;
    return [
      `Connected to ${team} as ${user}.`,
      way,
      ...findings.map(({ problem, fix }) => `${problem} ${fix}`),
    ];
  },

  check,
};
