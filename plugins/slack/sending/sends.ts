import {
  disarmBroadcasts,
  type FileData,
  joinKey,
  type Send,
  type SendContext,
  toMrkdwn,
} from "../../../src/plugin/index.js";
import { destinationOf, type Place, type SlackTarget } from "../place.js";
import { toMessages } from "./format.js";

export type SlackPayload = Place &
  (
    | {
        kind: "post";
        markdown: string;
        responseUrl?: string;
        asker?: string;
        approvalCode?: string;
        hasThumbs?: boolean;
      }
    | { kind: "private"; user: string; text: string; responseUrl?: string }
    | { kind: "upload"; title?: string; comment?: string }
    | { kind: "reaction"; ts: string; name: string }
  );

export type Payload<Kind> = Extract<SlackPayload, { kind: Kind }>;

/** What is looked up and uploaded before a send. */
export interface Staged {
  channel: string;
  fileIds: string[];
  /** It answers a command in a channel that the bot is not in. */
  isOutside?: boolean;
}

export type Context = SendContext<Staged>;

/** Thumbs go under the last part, and only where the person asked. */
export function postSends(text: string, place: Place, target?: SlackTarget): Send<SlackPayload>[] {
  const destination = destinationOf(place, target);
  const { responseUrl, asker, hasThumbs } = (place.channel === target?.channel && target) || {};
  return toMessages(text).map((markdown, index, parts) => ({
    destination,
    text: markdown,
    payload: {
      kind: "post",
      ...place,
      markdown,
      responseUrl,
      asker,
      hasThumbs: (hasThumbs && index === parts.length - 1) || undefined,
    },
  }));
}

/** It has a destination of its own, so that it does not count as the bot having joined the thread. */
export function tellPrivately(text: string, user: string, target: SlackTarget): Send<SlackPayload>[] {
  const { channel, thread, responseUrl } = target;
  const payload = { kind: "private", channel, thread, user, text: toMrkdwn(text), responseUrl } as const;
  return [{ destination: joinKey(":", channel, user, "private"), text, payload }];
}

/** The buttons go under the last part. */
export function askApproval(text: string, approvalCode: string, target: SlackTarget): Send<SlackPayload>[] {
  const sends = postSends(text, { channel: target.channel, thread: target.thread }, target);
  return sends.map((send) =>
    send === sends.at(-1) ? { ...send, payload: { ...send.payload, approvalCode } } : send,
  );
}

export function uploadSend(
  files: FileData[],
  { title, comment }: { title?: string; comment?: string },
  place: Place,
  target?: SlackTarget,
): Send<SlackPayload> {
  return {
    destination: destinationOf(place, target),
    text: [comment, ...files.map(({ name }) => `[file ${name}]`)].join(" ").trim(),
    payload: { kind: "upload", ...place, title, comment: comment && toMrkdwn(disarmBroadcasts(comment)) },
    files,
    isWordless: !comment?.trim(),
  };
}

export function textFile(name: string, content: string): FileData {
  return { name, mediaType: "text/plain", bytes: Buffer.from(content) };
}
