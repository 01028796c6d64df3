import { LRUCache } from "lru-cache";
import { joinKey, type ProviderContext, ProviderError } from "../../src/plugin/index.js";
import { apiUrl, type CallOptions, callSlack, pages } from "./api.js";

/** Some look-ups come before the ack, which Slack wants within 3 s. */
const QUICK = { timeoutMs: 2000 };
const FAILURE_TTL_MS = 500;
const REFUSAL_TTL_MS = 30_000;
const cache = new LRUCache<string, Promise<unknown>>({ max: 20_000, ttl: 10 * 60_000 });

function cached<T>(
  context: ProviderContext,
  what: string,
  lookUp: () => Promise<T>,
  token?: unknown,
): Promise<T> {
  const key = joinKey("\n", apiUrl(context), String(token ?? context.secret("SLACK_BOT_TOKEN")), what);
  const known = cache.get(key);
  if (known) return known as Promise<T>;
  const answer = lookUp();
  cache.set(key, answer);
  answer.catch((error: unknown) => {
    const isLasting = error instanceof ProviderError && error.failure === "refused";
    cache.set(key, answer, { ttl: isLasting ? REFUSAL_TTL_MS : FAILURE_TTL_MS });
  });
  return answer;
}

/** Ids are upper case, and channel names never are. */
export function isId(channel: string): boolean {
  return /^[CDGUW][A-Z0-9_]+$/.test(channel);
}

export function isUserId(id: string): boolean {
  return /^[UW][A-Z0-9_]+$/.test(id);
}

/** "#Support" and "support" are the same channel, and a mention such as "<@U123>" stands for its id. */
export function normalizeChannel(given: string): string {
  const channel = given.trim().replace(/^<[@#](\w+)(?:\|[^>]*)?>$/, "$1");
  return isId(channel) ? channel : `#${channel.replace(/^#/, "").toLowerCase()}`;
}

export interface Identity {
  team_id?: string;
  enterprise_id?: string;
  is_enterprise_install?: boolean;
  user_id?: string;
  bot_id?: string;
  response_metadata?: { scopes?: string[] };
}

export function botIdentity(context: ProviderContext): Promise<Identity> {
  return cached(context, "self", () => callSlack(context, (slack) => slack.auth.test(), QUICK));
}

/** Undefined when Slack will not say. */
export async function botUser(context: ProviderContext): Promise<string | undefined> {
  return (await botIdentity(context).catch(() => undefined))?.user_id;
}

interface User {
  name: string;
  /** Undefined if Slack does not say. */
  isBot?: boolean;
  /** A guest of one channel or of several, or a stranger whom the bot shares no channel with. */
  isGuest: boolean;
  /** The ids of their workspaces and of their organisation. */
  homes: string[];
}

export function findUser(context: ProviderContext, user: string): Promise<User> {
  return cached(context, `user ${user}`, async () => {
    const found = (await callSlack(context, (slack) => slack.users.info({ user }), QUICK)).user;
    const name = found?.profile?.display_name || found?.real_name || found?.name || user;
    const { team_id, enterprise_id, enterprise_user: grid } = found ?? {};
    return {
      name,
      isBot: found?.is_bot,
      isGuest: Boolean(found?.is_restricted || found?.is_ultra_restricted || found?.is_stranger),
      homes: [team_id, enterprise_id, grid?.enterprise_id].flatMap((id) => id || []),
    };
  });
}

export function channelName(context: ProviderContext, channel: string): Promise<string> {
  return cached(context, `channel ${channel}`, async () => {
    const found = await callSlack(context, (slack) => slack.conversations.info({ channel }), QUICK);
    return `#${found.channel?.name ?? ""}`;
  });
}

export interface Channel {
  id: string;
  name: string;
  isPrivate: boolean;
}

export async function joinedChannels(context: ProviderContext, options?: CallOptions): Promise<Channel[]> {
  const query = { types: "public_channel,private_channel", exclude_archived: true, limit: 999 };
  const channels: Channel[] = [];
  for await (const page of pages((cursor) =>
    callSlack(context, (slack) => slack.users.conversations({ ...query, cursor }), options),
  )) {
    for (const { id = "", name = "", is_private = false } of page.channels ?? [])
      channels.push({ id, name, isPrivate: is_private });
  }
  return channels;
}

export async function channelId(
  context: ProviderContext,
  given: string,
  options: CallOptions = {},
): Promise<string> {
  const channel = normalizeChannel(given);
  if (isId(channel)) return channel;
  const lookUp = async (): Promise<string> => {
    const found = (await joinedChannels(context, options)).find(({ name }) => `#${name}` === channel);
    if (!found)
      throw new ProviderError(
        `The bot is in no channel named ${channel}. Invite it, or use the channel's id.`,
        "refused",
      );
    return found.id;
  };
  return cached(context, `id ${channel}`, lookUp, options.token);
}

/** The DM's id for a user's id. Any other id is a conversation's already. */
export async function conversationWith(
  context: ProviderContext,
  id: string,
  options: CallOptions = {},
): Promise<string> {
  if (!isUserId(id)) return id;
  const open = async (): Promise<string> =>
    (await callSlack(context, (slack) => slack.conversations.open({ users: id }), options)).channel?.id ?? id;
  return cached(context, `dm ${id}`, open, options.token);
}
