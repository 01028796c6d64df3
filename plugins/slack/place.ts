import { joinKey } from "../../src/plugin/index.js";

/** A channel, or a thread in it. */
export interface Place {
  channel: string;
  /** The thread's root. */
  thread?: string;
}

/** Where an event came from. An answer belongs in its place. */
export interface SlackTarget extends Place {
  /** The triggering message. */
  ts?: string;
  isDirect: boolean;
  /** The bot's own user id, as the event gave it. */
  self?: string;
  /** Answers here get thumbs up and down. */
  hasThumbs?: boolean;
  /** Other apps' messages start runs of their own. */
  hearsBots?: boolean;
  /** A slash command can be answered here even where the bot is not a member. */
  responseUrl?: string;
  /** Who used that command. They are answered directly once `responseUrl` has run out. */
  asker?: string;
}

export function conversationOf({ channel, thread }: Place): string {
  return thread ? joinKey(":", channel, thread) : joinKey(":", channel);
}

/** A person sees a DM and its threads as one place, so an answer in either is the answer. */
export function destinationOf(place: Place, target?: SlackTarget): string {
  return target?.isDirect && place.channel === target.channel ? place.channel : conversationOf(place);
}

/** Slack wants a thread's root, so the triggering message's own `ts` stands for the thread that it is in. */
export function placeOf(channel: string, thread: string | undefined, target?: SlackTarget): Place {
  const namesTrigger = thread !== undefined && channel === target?.channel && thread === target.ts;
  return { channel, thread: namesTrigger ? (target.thread ?? thread) : thread };
}
