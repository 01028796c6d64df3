import type { SetupContext } from "../../src/plugin/index.js";
import { isId, normalizeChannel } from "./directory.js";
import type { SlackOptions } from "./options.js";

type Agents = SetupContext<SlackOptions>["agents"];

const HISTORY = ["channels:history", "groups:history", "im:history", "mpim:history"];
const CHANNEL_NAMES = ["channels:read", "groups:read"];

const SCOPES_BY_USE: Record<string, string[]> = {
  slack_add_reaction: ["reactions:write"],
  slack_upload_file: ["files:write"],
  slack_upload_files: ["files:write"],
  slack_list_channels: CHANNEL_NAMES,
  slack_get_user: ["users:read", "users:read.email"],
  slack_read_thread: ["users:read"],
  file_upload: ["files:write", ...CHANNEL_NAMES],
  message: CHANNEL_NAMES,
};

/** Before any agent is deployed, the app is made for one with the defaults. */
function orDefault(agents: Agents): Agents {
  return agents.length > 0
    ? agents
    : [{ name: "Swarmlord", trigger: { allowBots: false }, tools: Object.keys(SCOPES_BY_USE), outputs: [] }];
}

function hears(agents: Agents, event: string): boolean {
  return agents.some(
    ({ trigger }) =>
      trigger && (trigger.events?.some((name) => name === event || name.includes("*")) ?? true),
  );
}

/** A command has to be named in the manifest, so one is offered only to agents that ask for the event. */
function commandOwners(agents: Agents): string[] {
  return agents.filter(({ trigger }) => trigger?.events?.includes("slash_command")).map(({ name }) => name);
}

/** The history scopes are always there: they are how a post whose response was lost is found. */
export function neededScopes(given: Agents): string[] {
  const agents = orDefault(given);
  const scopes = agents.flatMap(({ trigger, tools, outputs }) => [
    ...(trigger ? ["users:read", "files:read"] : []),
    ...(trigger?.channels?.some((channel) => !isId(normalizeChannel(channel))) ? CHANNEL_NAMES : []),
    ...[...tools, ...outputs].flatMap((use) => SCOPES_BY_USE[use] ?? []),
  ]);
  if (hears(agents, "app_mention")) scopes.push("app_mentions:read");
  if (commandOwners(agents).length > 0) scopes.push("commands");
  return [...new Set(["chat:write", ...HISTORY, ...scopes])].sort();
}

/** With no URL, the app uses Socket Mode. */
export function manifest(given: Agents, url: string | undefined): object {
  const agents = orDefault(given);
  const name = agents[0]?.name.slice(0, 35);
  const bot_events = [
    ...(hears(agents, "app_mention") ? ["app_mention"] : []),
    ...(hears(agents, "message") ? ["message.channels", "message.groups", "message.im", "message.mpim"] : []),
  ];
  const commands = commandOwners(agents).map((agent) => ({
    command: `/${agent.toLowerCase().slice(0, 31)}`,
    description: `Ask ${agent}`,
    url,
  }));
  return {
    display_information: { name },
    features: {
      bot_user: { display_name: name, always_online: true },
      app_home: { messages_tab_enabled: true, messages_tab_read_only_enabled: false },
      slash_commands: commands.length > 0 ? commands : undefined,
    },
    oauth_config: { scopes: { bot: neededScopes(agents) } },
    settings: {
      event_subscriptions: bot_events.length > 0 ? { request_url: url, bot_events } : undefined,
      interactivity: { is_enabled: true, request_url: url },
      socket_mode_enabled: !url,
    },
  };
}
