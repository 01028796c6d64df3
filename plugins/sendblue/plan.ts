import {
  DEFAULT_MAX_PARTS,
  type FileData,
  joinKey,
  normalizePhone,
  type PhoneTarget,
  phoneDestination,
  type Send,
  toTextMessages,
} from "../../src/plugin/index.js";

export interface SendblueTarget extends PhoneTarget {
  group?: string;
  /** The triggering message. */
  handle?: string;
  /** It came by SMS, so the reply goes that way too, and is paid for by the segment. */
  isSms?: boolean;
}

export interface SendbluePayload {
  path: "send-message" | "send-group-message" | "send-typing-indicator" | "send-reaction" | "mark-read";
  body: Record<string, string | undefined>;
}

const CONTENT_LIMIT = 18_995;

export function destinationOf(target: SendblueTarget): string {
  return target.group
    ? joinKey(" from ", `group ${target.group}`, normalizePhone(target.line))
    : phoneDestination(target);
}

export function planMessages(
  text: string,
  to: SendblueTarget,
  extras: { media_url?: string; send_style?: string; files?: FileData[] } = {},
): Send<SendbluePayload>[] {
  const { files, media_url, send_style } = extras;
  const address = to.group ? { group_id: to.group } : { number: to.contact, send_style };
  return toTextMessages(text, CONTENT_LIMIT, to.maxParts ?? DEFAULT_MAX_PARTS, to).map((content, index) => ({
    destination: destinationOf(to),
    text: content,
    files: index === 0 ? files : undefined,
    payload: {
      path: to.group ? "send-group-message" : "send-message",
      body: { ...address, from_number: to.line, content, media_url: index === 0 ? media_url : undefined },
    },
  }));
}
