import type { SentMessage } from "../../src/plugin/index.js";
import { conversationOf } from "./place.js";

export interface SimulatedFile {
  id: string;
  name: string;
  mimetype: string;
  content?: Buffer;
}

export interface SimulatedMessage {
  channel: string;
  ts: string;
  thread_ts?: string;
  user: string;
  bot_id?: string;
  text: string;
  blocks?: { type: string; text?: string }[];
  metadata?: { event_type: string };
  files?: SimulatedFile[];
}

type Fields = Record<string, string | undefined>;

export const BOT = { user_id: "U0BOT", bot_id: "B0BOT", team_id: "T0SIM", app_id: "A0SIM" };

/** Small, so that every client is made to follow cursors. */
const PAGE_SIZE = 15;

class Refusal extends Error {}

function refuse(code: string): never {
  throw new Refusal(code);
}

function page<T>(name: string, items: T[], { cursor }: Fields): object {
  const end = Number(cursor ?? 0) + PAGE_SIZE;
  return {
    [name]: items.slice(end - PAGE_SIZE, end),
    response_metadata: { next_cursor: end < items.length ? String(end) : "" },
  };
}

/** One workspace's state, and the Web API methods that the plugin uses. */
export class SimulatedSlackApi {
  readonly sent: SentMessage[] = [];
  readonly messages: SimulatedMessage[] = [];
  readonly reactions: { channel: string; ts: string; name: string }[] = [];
  readonly files = new Map<string, SimulatedFile>();
  readonly users = new Map([
    [BOT.user_id, "swarmlord"],
    ["U0PERSON", "sam"],
    ["U0OTHER", "robin"],
  ]);
  readonly channels = [
    { id: "C0GENERAL", name: "general", is_private: false, is_member: true },
    { id: "C0SUPPORT", name: "support", is_private: false, is_member: true },
    { id: "C0SECRET", name: "leadership", is_private: true, is_member: true },
    { id: "C0OUTSIDE", name: "random", is_private: false, is_member: false },
  ];
  /** Error codes by method, for the methods that are to fail. */
  readonly refusals = new Map<string, string>();
  readonly statuses: string[] = [];
  private readonly shown = new Map<string, SentMessage>();
  clockAheadMs = 0;
  private lastTs = 0;

  constructor(protected readonly baseUrl: string) {}

  /** The messages that the bot has posted. */
  get posts(): SimulatedMessage[] {
    return this.messages.filter(({ bot_id }) => bot_id === BOT.bot_id);
  }

  nextTs(): string {
    this.lastTs = Math.max(this.lastTs + 1, (Date.now() + this.clockAheadMs) * 1000);
    return String(this.lastTs).replace(/\d{6}$/, ".$&");
  }

  protected call(method: string, fields: Fields): object {
    try {
      const refusal = this.refusals.get(method);
      if (refusal) refuse(refusal);
      return { ok: true, ...(this.methods[method] ?? refuse("unknown_method"))(fields) };
    } catch (error) {
      if (error instanceof Refusal) return { ok: false, error: error.message };
      throw error;
    }
  }

  private joined(id = ""): string {
    const channel = this.channels.find((candidate) => candidate.id === id);
    if (channel && !channel.is_member) refuse("not_in_channel");
    return channel || this.messages.some((message) => message.channel === id)
      ? id
      : refuse("channel_not_found");
  }

  private add(message: Omit<SimulatedMessage, "ts" | "user">, shown: string): SimulatedMessage {
    const parent = this.messages.find(({ ts }) => ts === message.thread_ts);
    if (parent?.thread_ts) refuse("cannot_reply_to_message");
    const posted = { ...message, ts: this.nextTs(), user: BOT.user_id, bot_id: BOT.bot_id };
    this.messages.push(posted);
    this.sent.push({
      destination: conversationOf({ channel: posted.channel, thread: posted.thread_ts }),
      text: shown,
    });
    this.shown.set(posted.ts, this.sent.at(-1) as SentMessage);
    return posted;
  }

  private list(messages: SimulatedMessage[], fields: Fields): object {
    const recent = messages.filter(({ ts }) => ts > (fields.oldest ?? ""));
    return page(
      "messages",
      fields.include_all_metadata === "true" ? recent : recent.map((m) => ({ ...m, metadata: undefined })),
      fields,
    );
  }

  private readonly methods: Record<string, (fields: Fields) => object> = {
    "auth.test": () => BOT,
    "users.info": ({ user = "" }) => {
      const name = this.users.get(user) ?? refuse("user_not_found");
      return { user: { id: user, name, profile: { display_name: name, email: `${name}@example.com` } } };
    },
    "users.conversations": (fields) =>
      page(
        "channels",
        this.channels.filter(({ is_member }) => is_member),
        fields,
      ),
    "conversations.info": ({ channel }) => ({
      channel: this.channels.find(({ id }) => id === channel) ?? refuse("channel_not_found"),
    }),
    "conversations.history": (fields) => {
      const channel = this.joined(fields.channel);
      return this.list(
        this.messages.filter((message) => message.channel === channel && !message.thread_ts).reverse(),
        fields,
      );
    },
    "conversations.replies": (fields) => {
      const channel = this.joined(fields.channel);
      const thread = this.messages.filter(
        (message) => message.channel === channel && [message.ts, message.thread_ts].includes(fields.ts),
      );
      return thread.length > 0 ? this.list(thread, fields) : refuse("thread_not_found");
    },
    "chat.postMessage": (fields) => {
      const { text = "", thread_ts } = fields;
      const blocks: SimulatedMessage["blocks"] = fields.blocks && JSON.parse(fields.blocks);
      const markdown = blocks?.flatMap((block) => (block.type === "markdown" ? block.text : [])).join("");
      if (!text && !blocks) refuse("no_text");
      if (markdown && markdown.length > 12_000) refuse("msg_blocks_too_long");
      const given: SimulatedMessage["metadata"] = fields.metadata && JSON.parse(fields.metadata);
      const metadata = given?.event_type.includes(".") ? undefined : given;
      const { channel, ts } = this.add(
        { channel: this.joined(fields.channel), thread_ts, text, blocks, metadata },
        markdown || text,
      );
      return { channel, ts };
    },
    "chat.update": ({ ts, text = "", blocks }) => {
      if (text.length > 4000) refuse("msg_too_long");
      const index = this.posts.findIndex((post) => post.ts === ts);
      const post = Object.assign(this.posts[index] ?? refuse("message_not_found"), {
        text,
        blocks: blocks && JSON.parse(blocks),
      });
      Object.assign(this.shown.get(post.ts) ?? {}, { text: post.blocks?.[0]?.text ?? text });
      return { ts };
    },
    "chat.delete": ({ ts }) => {
      const post = this.posts.find((candidate) => candidate.ts === ts) ?? refuse("message_not_found");
      this.messages.splice(this.messages.indexOf(post), 1);
      this.sent.splice(this.sent.indexOf(this.shown.get(post.ts) as SentMessage), 1);
      return { ts };
    },
    "assistant.threads.setStatus": ({ thread_ts, status = "" }) => {
      this.statuses.push(thread_ts ? status : refuse("invalid_thread_ts"));
      return {};
    },
    "reactions.remove": ({ timestamp, name }) => {
      const index = this.reactions.findIndex(
        (reaction) => reaction.ts === timestamp && reaction.name === name,
      );
      this.reactions.splice(index === -1 ? refuse("no_reaction") : index, 1);
      return {};
    },
    "reactions.add": ({ channel, timestamp: ts = "", name = "" }) => {
      if (!/^[\w+:-]+$/.test(name) || name.startsWith(":")) refuse("invalid_name");
      if (!this.messages.some((message) => message.ts === ts)) refuse("message_not_found");
      if (this.reactions.some((reaction) => reaction.ts === ts && reaction.name === name))
        refuse("already_reacted");
      this.reactions.push({ channel: this.joined(channel), ts, name });
      return {};
    },
    "files.getUploadURLExternal": ({ filename, length }) => {
      if (!filename || !Number(length)) refuse("invalid_arguments");
      const id = `F0${this.files.size}`;
      this.files.set(id, { id, name: filename, mimetype: "application/octet-stream" });
      return { file_id: id, upload_url: `${this.baseUrl}/upload/${id}` };
    },
    "files.completeUploadExternal": ({
      files: list = "[]",
      channel_id,
      thread_ts,
      initial_comment: text = "",
    }) => {
      const files = (JSON.parse(list) as { id: string }[]).map(({ id }) => {
        const file = this.files.get(id);
        return file?.content ? file : refuse("file_not_found");
      });
      const shown = [text, ...files.map(({ name }) => `[file ${name}]`)].join(" ").trim();
      this.add({ channel: this.joined(channel_id), thread_ts, text, files }, shown);
      return { files: files.map(({ id }) => ({ id })) };
    },
  };
}
