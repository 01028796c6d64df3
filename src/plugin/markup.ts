// Models write Markdown. These turn it into what each kind of reader can show, and keep it from pinging anyone.

import { channel } from "node:diagnostics_channel";
import { mrkdwn, plainText } from "./markdown/dialects.js";
import { findCode } from "./markdown/find-code.js";
import { render } from "./markdown/render.js";

export const ZERO_WIDTH_SPACE = "\u200b";

export interface Conversion {
  dialect: "plainText" | "mrkdwn";
  markdown: string;
  text: string;
}

/** Tells of each `Conversion`. From these a replay works out what an earlier release would have sent. */
export const conversions = channel("swarmlord:markdown");

function published(conversion: Conversion): string {
  conversions.publish(conversion);
  return conversion.text;
}

/** Changes the prose of a text, and apart from it the code spans and fenced blocks, each with its backticks. */
export function outsideCode(
  markdown: string,
  change: (prose: string) => string,
  changeCode = (code: string): string => code,
): string {
  let [changed, cursor] = ["", 0];
  for (const [start, end] of findCode(markdown)) {
    changed += change(markdown.slice(cursor, start)) + changeCode(markdown.slice(start, end));
    cursor = end;
  }
  return changed + change(markdown.slice(cursor));
}

/**
 * Keeps a text from pinging a whole channel. Broadcasts are disarmed inside code too, since only the receiver knows
 * where its parser sees code. A broadcast's label is anyone's text, so it stays, unless it only repeats the name.
 */
export function disarmBroadcasts(text: string): string {
  return text
    .replace(/<!(channel|here|everyone|group|subteam\^\w+)(?:\|@?\1)?>/gi, "@$1")
    .replace(/<!(?=channel|here|everyone|group|subteam)/gi, `<${ZERO_WIDTH_SPACE}!`)
    .replace(/(?<![\w./])@(?=(?:channel|here|everyone|group)\b)/gi, `@${ZERO_WIDTH_SPACE}`);
}

/** Slack's own markup. `<@U123>` and `<#C123>` stay live, and a broadcast never is, however it was spelled. */
export function toMrkdwn(markdown: string): string {
  return published({ dialect: "mrkdwn", markdown, text: disarmBroadcasts(render(markdown, mrkdwn)) });
}

/** For phones, which show markup as it is. */
export function toPlainText(markdown: string): string {
  return published({ dialect: "plainText", markdown, text: render(markdown, plainText).trim() });
}
