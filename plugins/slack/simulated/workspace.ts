import type { SentMessage } from "../../../src/plugin/index.js";
import { conversationOf } from "../place.js";
import { refuse, type SimulatedBlock } from "./rules.js";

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
  blocks?: SimulatedBlock[];
  metadata?: { event_type: string };
  files?: SimulatedFile[];
}

type NewPost = Omit<SimulatedMessage, "ts" | "user">;

export const BOT = { user_id: "U0BOT", bot_id: "B0BOT", team_id: "T0SIM", app_id: "A0SIM" };

/** What one Slack workspace holds. Tests read and change it directly. */
export class SimulatedWorkspace {
  readonly sent: SentMessage[] = [];
  /** What only one person can see. The destination is their id. */
  readonly sentPrivately: SentMessage[] = [];
  readonly messages: SimulatedMessage[] = [];
  readonly reactions: { channel: string; ts: string; name: string }[] = [];
  readonly files = new Map<string, SimulatedFile>();
  readonly users = new Map([
    [BOT.user_id, "swarmlord"],
    ["U0PERSON", "sam"],
    ["U0OTHER", "robin"],
  ]);
  /** The users that are apps. */
  readonly botUsers = new Set([BOT.user_id]);
  /** Those whom the workspace has invited to some channels only. */
  readonly guests = new Set<string>();
  /** Those who write in a shared channel, with the id of their own workspace. */
  readonly outsiders = new Map<string, string>();
  /** Set for an Enterprise Grid. */
  organisation?: { id: string; workspaces: string[] };
  /** A replayed event was recorded in some other workspace, so this one then keeps its own id to itself. */
  protected isReplay = false;
  readonly channels = [
    { id: "C0GENERAL", name: "general", is_private: false, is_member: true },
    { id: "C0SUPPORT", name: "support", is_private: false, is_member: true },
    { id: "C0SECRET", name: "leadership", is_private: true, is_member: true },
    { id: "C0OUTSIDE", name: "random", is_private: false, is_member: false },
  ];
  readonly statuses: string[] = [];
  /**
   * Slack shares an uploaded file some time after it has answered (slackapi/node-slack-sdk#2260). So that no test
   * depends on a clock, that time is counted in requests that look for the file.
   */
  looksUntilShared = 1;
  clockAheadMs = 0;
  protected readonly shown = new Map<string, SentMessage>();
  protected readonly openedDms = new Set<string>();
  protected unshared: { post: NewPost; text: string; looksLeft: number }[] = [];
  private lastTs = 0;

  /** The messages that the bot has posted. */
  get posts(): SimulatedMessage[] {
    return this.messages.filter(({ bot_id }) => bot_id === BOT.bot_id);
  }

  nextTs(): string {
    this.lastTs = Math.max(this.lastTs + 1, (Date.now() + this.clockAheadMs) * 1000);
    return String(this.lastTs).replace(/\d{6}$/, ".$&");
  }

  /** The id of a channel that the bot is in. A private one that it is not in is hidden from it. */
  protected joined(id = ""): string {
    const channel = this.channels.find((candidate) => candidate.id === id);
    if (channel && !channel.is_member) refuse(channel.is_private ? "channel_not_found" : "not_in_channel");
    const exists =
      channel || this.openedDms.has(id) || this.messages.some((message) => message.channel === id);
    return exists ? id : refuse("channel_not_found");
  }

  protected openDm(user: string, ifUnknown: string): string {
    if (!this.users.has(user)) refuse(ifUnknown);
    const id = `D${user.slice(1)}`;
    this.openedDms.add(id);
    return id;
  }

  protected add(post: NewPost, text: string): SimulatedMessage {
    const parent = this.messages.find(({ ts }) => ts === post.thread_ts);
    // The method reference: `thread_ts` is a thread's root, and never a reply.
    if (parent?.thread_ts && parent.thread_ts !== parent.ts) refuse("cannot_reply_to_message");
    const posted = { ...post, ts: this.nextTs(), user: BOT.user_id, bot_id: BOT.bot_id };
    const sent = { destination: conversationOf({ channel: posted.channel, thread: posted.thread_ts }), text };
    this.messages.push(posted);
    this.sent.push(sent);
    this.shown.set(posted.ts, sent);
    return posted;
  }

  /** Shares the uploads that have been looked for often enough. */
  protected look(): void {
    const due = this.unshared.filter((upload) => upload.looksLeft-- <= 0);
    this.unshared = this.unshared.filter((upload) => !due.includes(upload));
    for (const { post, text } of due) this.add(post, text);
  }
}
