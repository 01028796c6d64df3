// The manifest that a Slack app is made from. It has every scope that the agents will use, and no other.

import type { SetupContext } from "../../src/plugin/index.js";
import { isId, isUserId, normalizeChannel } from "./directory.js";
import { commandOf, hearsEvent, type SlackOptions } from "./options.js";

type Agents = SetupContext<SlackOptions>["agents"];
type Agent = Agents[number];

interface AgentView {
  agent_description: string;
  suggested_prompts: { title: string; message: string }[];
}

export interface Manifest {
  display_information: object;
  features: { agent_view?: AgentView; [feature: string]: unknown };
  oauth_config: { scopes: { bot: string[] } };
  settings: object;
}

/** Slack gives this scope to an app that is declared as an agent. */
export const AGENT_SCOPE = "assistant:write";

const HISTORY = ["channels:history", "groups:history", "im:history", "mpim:history"];
const CHANNEL_NAMES = ["channels:read", "groups:read"];
/** Reading a file's record is how the gateway learns that an upload has appeared. */
const UPLOADS = ["files:write", "files:read"];
const DEFAULT_PROMPTS = ["What can you help me with?"];

const SCOPES_BY_USE: Record<string, string[]> = {
  slack_add_reaction: ["reactions:write"],
  slack_upload_file: UPLOADS,
  slack_upload_files: UPLOADS,
  slack_list_channels: CHANNEL_NAMES,
  slack_get_user: ["users:read", "users:read.email"],
  slack_read_thread: ["users:read", "files:read"],
  file_upload: [...UPLOADS, ...CHANNEL_NAMES],
  message: CHANNEL_NAMES,
};

/** Before any agent is deployed, the app is made for one with the defaults. */
function orDefault(agents: Agents): Agents {
  const tools = Object.keys(SCOPES_BY_USE);
  return agents.length > 0
    ? agents
    : [{ name: "Swarmlord", trigger: { allowBots: false }, tools, outputs: [], allowTo: ["*"] }];
}

function hears({ trigger }: Agent, event: string): boolean {
  return trigger !== undefined && hearsEvent(trigger, event);
}

/** A command has to be named in the manifest, so one is offered only to agents that ask for the event. */
function hasCommand({ trigger }: Agent): boolean {
  return trigger?.events?.includes("slash_command") ?? false;
}

/** A phone number or a repository, which an agent with several triggers has in the same `allowTo`. */
const OF_ANOTHER_PROVIDER = /[+/]/;

/** A wildcard or a template may turn out to be a person as well as a channel. */
function scopesToReach(place: string): string[] {
  if (isUserId(place.trim())) return ["im:write"];
  return /[*{]/.test(place) ? [...CHANNEL_NAMES, "im:write"] : CHANNEL_NAMES;
}

function scopesOf(agent: Agent): string[] {
  const { trigger, tools, outputs, allowTo = [], outputConfigs = [] } = agent;
  // The triggering channel is already an id, which needs no look-up.
  const outputPlaces = outputConfigs.flatMap(({ channel }) =>
    typeof channel === "string" && !/^\{\{\s*event\.channel\s*\}\}$/.test(channel) ? channel : [],
  );
  return [
    ...(trigger ? ["users:read", "files:read"] : []),
    ...(trigger?.channels?.some((channel) => !isId(normalizeChannel(channel))) ? CHANNEL_NAMES : []),
    ...(hears(agent, "app_mention") ? ["app_mentions:read"] : []),
    // For the hourglass in a DM.
    ...(hears(agent, "message") ? ["reactions:write"] : []),
    // A late answer to a command goes as a DM, where it may have to be looked for.
    ...(hasCommand(agent) ? ["commands", "im:write"] : []),
    ...[...tools, ...outputs].flatMap((use) => SCOPES_BY_USE[use] ?? []),
    ...[
      ...outputPlaces,
      ...(tools.length > 0 ? allowTo.filter((place) => !OF_ANOTHER_PROVIDER.test(place)) : []),
    ].flatMap(scopesToReach),
  ];
}

function agentViewOf(agents: Agents, isAskedFor: boolean): AgentView | undefined {
  const owner = agents.find(({ trigger }) => trigger?.agentView) ?? (isAskedFor ? agents[0] : undefined);
  if (!owner) return undefined;
  const given = owner.trigger?.agentView;
  const { description = `Ask ${owner.name}`, prompts = DEFAULT_PROMPTS } =
    typeof given === "object" ? given : {};
  return {
    agent_description: description,
    suggested_prompts: prompts.map((prompt) =>
      typeof prompt === "string" ? { title: prompt, message: prompt } : prompt,
    ),
  };
}

/** With no URL, the app uses Socket Mode. */
export function manifest(given: Agents, url: string | undefined, { withAgentView = false } = {}): Manifest {
  const agents = orDefault(given);
  const name = agents[0]?.name.slice(0, 35);
  const agent_view = agentViewOf(agents, withAgentView);
  const anyHears = (event: string): boolean => agents.some((agent) => hears(agent, event));
  const bot_events = [
    ...(anyHears("app_mention") ? ["app_mention"] : []),
    ...(anyHears("message") ? ["message.channels", "message.groups", "message.im", "message.mpim"] : []),
    // Only an app that subscribes to this is told, with each message, what the person is looking at.
    ...(agent_view ? ["app_context_changed"] : []),
  ];
  const commands = [...new Set(agents.filter(hasCommand).map((agent) => agent.name))].map((agent) => ({
    command: commandOf(agent),
    description: `Ask ${agent}`,
    url,
  }));
  // The history scopes are always there: they are how a post whose response was lost is found.
  const scopes = [
    "chat:write",
    ...HISTORY,
    ...agents.flatMap(scopesOf),
    // The model is told the name of the channel that the person is looking at.
    ...(agent_view ? [AGENT_SCOPE, ...CHANNEL_NAMES] : []),
  ];
  return {
    display_information: { name },
    features: {
      bot_user: { display_name: name, always_online: true },
      app_home: { messages_tab_enabled: true, messages_tab_read_only_enabled: false },
      slash_commands: commands.length > 0 ? commands : undefined,
      agent_view,
    },
    oauth_config: { scopes: { bot: [...new Set(scopes)].sort() } },
    settings: {
      event_subscriptions: bot_events.length > 0 ? { request_url: url, bot_events } : undefined,
      interactivity: { is_enabled: true, request_url: url },
      socket_mode_enabled: !url,
    },
  };
}
