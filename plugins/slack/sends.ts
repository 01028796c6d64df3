import { disarmBroadcasts, type FileData, type Send, toMrkdwn } from "../../src/plugin/index.js";
import { toMessages } from "./format.js";
import { destinationOf, type Place, type SlackTarget } from "./place.js";

export type SlackPayload = Place &
  (
    | { kind: "post"; markdown: string; responseUrl?: string; approvalCode?: string }
    | { kind: "upload"; title?: string; comment?: string }
    | { kind: "reaction"; ts: string; name: string }
  );

export function postSends(text: string, place: Place, target?: SlackTarget): Send<SlackPayload>[] {
  const destination = destinationOf(place, target);
  const responseUrl = place.channel === target?.channel ? target.responseUrl : undefined;
  return toMessages(text).map((markdown) => ({
    destination,
    text: markdown,
    payload: { kind: "post", ...place, markdown, responseUrl },
  }));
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
  };
}

export function textFile(name: string, content: string): FileData {
  return { name, mediaType: "text/plain", bytes: Buffer.from(content) };
}
