import { isUserId } from "../directory.js";
import { manifest } from "../manifest.js";
import { checkEditText, Refusal, refuse, SCOPE_OF_METHOD, shownText } from "./rules.js";
import { BOT, type SimulatedMessage, SimulatedWorkspace } from "./workspace.js";

type Fields = Record<string, string | undefined>;

/** Small, so that every client is made to follow cursors. */
const PAGE_SIZE = 15;
const SESSION_STATUSES = ["active", "processing", "suspended", "closed"];

function page<T>(name: string, items: T[], { cursor }: Fields): object {
  const end = Number(cursor ?? 0) + PAGE_SIZE;
  return {
    [name]: items.slice(end - PAGE_SIZE, end),
    response_metadata: { next_cursor: end < items.length ? String(end) : "" },
  };
}

/** The Web API methods that the plugin uses. Error codes are those of docs.slack.dev/reference/methods. */
export class SimulatedSlackApi extends SimulatedWorkspace {
  /** What the app was made from. Its token has these scopes and no others. */
  manifest = manifest([], undefined);
  /** Error codes by method, for the methods that are to fail. */
  readonly refusals = new Map<string, string>();
  /** Every call, with the code of its refusal. */
  readonly calls: { method: string; error?: string }[] = [];
  private readonly uncompleted = new Set<string>();

  constructor(protected readonly baseUrl: string) {
    super();
  }

  protected get grantedScopes(): string[] {
    return this.manifest.oauth_config.scopes.bot;
  }

  protected call(method: string, fields: Fields): object {
    try {
      const refusal = this.refusals.get(method);
      if (refusal) refuse(refusal);
      this.require(SCOPE_OF_METHOD[method]);
      const answer = (this.methods[method] ?? refuse("unknown_method"))(fields);
      this.calls.push({ method });
      return { ok: true, ...answer };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.calls.push({ method, error: error.message });
      return { ok: false, error: error.message, needed: error.needed };
    }
  }

  private require(scope: string | undefined): void {
    if (scope && !this.grantedScopes.includes(scope)) refuse("missing_scope", scope);
  }

  private requireToRead(id: string, what: "read" | "history"): void {
    const isPrivate = this.channels.find((channel) => channel.id === id)?.is_private;
    this.require(`${id.startsWith("D") ? "im" : isPrivate ? "groups" : "channels"}:${what}`);
  }

  private messagesOf(id = ""): SimulatedMessage[] {
    this.requireToRead(this.joined(id), "history");
    this.look();
    return this.messages.filter(({ channel }) => channel === id);
  }

  private list(messages: SimulatedMessage[], fields: Fields): object {
    const recent = messages.filter(({ ts }) => ts > (fields.oldest ?? ""));
    const listed = recent.map((message) => ({
      ...message,
      metadata: fields.include_all_metadata === "true" ? message.metadata : undefined,
      files: message.files?.map((file) => (file.content ? this.entryOf(file.id) : file)),
    }));
    return page("messages", listed, fields);
  }

  private ownPost({ channel, ts }: Fields): SimulatedMessage {
    this.joined(channel);
    return (
      this.posts.find((post) => post.channel === channel && post.ts === ts) ?? refuse("message_not_found")
    );
  }

  /** A hosted file, as a message lists it. */
  protected entryOf(id: string): object {
    const { name, mimetype, content } = this.files.get(id) ?? refuse("file_not_found");
    return { id, name, mimetype, size: content?.length, url_private_download: `${this.baseUrl}/files/${id}` };
  }

  private readonly methods: Record<string, (fields: Fields) => object> = {
    "auth.test": () => ({
      ...BOT,
      team_id: this.isReplay ? undefined : BOT.team_id,
      enterprise_id: this.organisation?.id,
    }),
    "users.info": ({ user = "" }) => {
      const name = this.users.get(user) ?? refuse("user_not_found");
      const email = this.grantedScopes.includes("users:read.email") ? `${name}@example.com` : undefined;
      // The fields are those of `User` in @slack/web-api.
      const team_id = this.outsiders.get(user) ?? BOT.team_id;
      const { id: enterprise_id, workspaces } = this.organisation ?? {};
      const standing = {
        team_id,
        enterprise_user: workspaces?.includes(team_id) ? { enterprise_id } : undefined,
        is_restricted: this.guests.has(user),
      };
      const profile = { display_name: name, email };
      return { user: { id: user, name, is_bot: this.botUsers.has(user), ...standing, profile } };
    },
    "users.conversations": (fields) => {
      const withPrivate = fields.types?.includes("private_channel");
      this.require("channels:read");
      if (withPrivate) this.require("groups:read");
      const joined = this.channels.filter(
        ({ is_member, is_private }) => is_member && (withPrivate || !is_private),
      );
      return page("channels", joined, fields);
    },
    "conversations.info": ({ channel = "" }) => {
      this.requireToRead(channel, "read");
      const found = this.channels.find(
        ({ id, is_member, is_private }) => id === channel && (is_member || !is_private),
      );
      return { channel: found ?? refuse("channel_not_found") };
    },
    "conversations.open": ({ users = "" }) => ({ channel: { id: this.openDm(users, "user_not_found") } }),
    "conversations.history": (fields) => {
      const outsideThreads = this.messagesOf(fields.channel).filter(
        ({ ts, thread_ts = ts }) => thread_ts === ts,
      );
      return this.list(outsideThreads.reverse(), fields);
    },
    "conversations.replies": (fields) => {
      const thread = this.messagesOf(fields.channel).filter(({ ts, thread_ts }) =>
        [ts, thread_ts].includes(fields.ts),
      );
      return thread.length > 0 ? this.list(thread, fields) : refuse("thread_not_found");
    },
    "chat.postMessage": (fields) => {
      const { text = "", thread_ts, channel: named = "" } = fields;
      const blocks: SimulatedMessage["blocks"] = fields.blocks && JSON.parse(fields.blocks);
      const shown = shownText(text, blocks);
      const given: SimulatedMessage["metadata"] = fields.metadata && JSON.parse(fields.metadata);
      // Slack drops such metadata with only a warning (docs.slack.dev/messaging/message-metadata).
      const metadata = given?.event_type.includes(".") ? undefined : given;
      // No other method takes a user's id for a channel (slackapi/bolt-js#2115).
      const channel = isUserId(named) ? this.openDm(named, "channel_not_found") : this.joined(named);
      return { channel, ts: this.add({ channel, thread_ts, text, blocks, metadata }, shown).ts };
    },
    "chat.postEphemeral": ({ channel, user = "", text = "" }) => {
      this.joined(channel);
      if (!this.users.has(user)) refuse("user_not_in_channel");
      this.sentPrivately.push({ destination: user, text: shownText(text, undefined) });
      return { message_ts: this.nextTs() };
    },
    "chat.update": (fields) => {
      const { text = "" } = fields;
      const blocks: SimulatedMessage["blocks"] = fields.blocks && JSON.parse(fields.blocks);
      checkEditText(text);
      const shown = shownText(text, blocks);
      const { ts } = Object.assign(this.ownPost(fields), { text, blocks });
      Object.assign(this.shown.get(ts) ?? {}, { text: shown });
      return { ts };
    },
    "chat.delete": (fields) => {
      const post = this.ownPost(fields);
      const shown = this.shown.get(post.ts);
      this.messages.splice(this.messages.indexOf(post), 1);
      if (shown) this.sent.splice(this.sent.indexOf(shown), 1);
      return { ts: post.ts };
    },
    "assistant.threads.setStatus": ({ channel_id, thread_ts, status = "" }) => {
      this.joined(channel_id);
      this.statuses.push(thread_ts ? status : refuse("invalid_thread_ts"));
      return {};
    },
    "agents.sessions.setStatus": ({ channel_id, thread_ts, status = "" }) => {
      // Sessions are open only to an app that is declared as an agent (docs.slack.dev/ai/agent-sessions).
      if (!this.manifest.features.agent_view) refuse("feature_disabled");
      this.joined(channel_id);
      if (!thread_ts) refuse("thread_ts_required");
      this.statuses.push(SESSION_STATUSES.includes(status) ? status : refuse("invalid_status"));
      return { status };
    },
    "reactions.remove": ({ channel, timestamp, name }) => {
      this.joined(channel);
      const index = this.reactions.findIndex(
        (reaction) => reaction.ts === timestamp && reaction.name === name,
      );
      this.reactions.splice(index === -1 ? refuse("no_reaction") : index, 1);
      return {};
    },
    "reactions.add": ({ channel: named, timestamp: ts = "", name = "" }) => {
      const channel = this.joined(named);
      if (!/^[\w+:-]+$/.test(name) || name.startsWith(":")) refuse("invalid_name");
      if (!this.messages.some((message) => message.ts === ts)) refuse("message_not_found");
      if (this.reactions.some((reaction) => reaction.ts === ts && reaction.name === name))
        refuse("already_reacted");
      this.reactions.push({ channel, ts, name });
      return {};
    },
    "files.getUploadURLExternal": ({ filename, length }) => {
      if (!filename || !Number(length)) refuse("invalid_arguments");
      const id = `F0${this.files.size}`;
      this.files.set(id, { id, name: filename, mimetype: "application/octet-stream" });
      this.uncompleted.add(id);
      return { file_id: id, upload_url: `${this.baseUrl}/upload/${id}` };
    },
    "files.completeUploadExternal": ({
      files: list = "[]",
      channel_id,
      thread_ts,
      initial_comment: text = "",
    }) => {
      const channel = this.joined(channel_id);
      // The method reference: an upload can be completed only once.
      const files = (JSON.parse(list) as { id: string }[]).map(({ id }) => {
        const file = this.files.get(id);
        return file?.content && this.uncompleted.delete(id) ? file : refuse("file_not_found");
      });
      this.unshared.push({
        post: { channel, thread_ts, text, files },
        text: [text, ...files.map(({ name }) => `[file ${name}]`)].join(" ").trim(),
        looksLeft: this.looksUntilShared,
      });
      return { files: files.map(({ id }) => ({ id })) };
    },
    "files.info": ({ file: id = "" }) => {
      if (this.uncompleted.has(id)) refuse("file_not_found");
      this.look();
      const holder = this.messages.find(({ files }) => files?.some((file) => file.id === id));
      const shares = holder ? { public: { [holder.channel]: [{ ts: holder.ts }] } } : {};
      return { file: { ...this.entryOf(id), shares } };
    },
  };
}
