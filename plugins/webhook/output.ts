import { z } from "zod";
import {
  disarmBroadcasts,
  type HttpPost,
  httpSend,
  type Output,
  type Send,
  splitMarkdown,
  stringifyJson,
  toMrkdwn,
} from "../../src/plugin/index.js";

const config = z.object({
  url: z.string(),
  authorization: z.string().optional(),
  headers: z.record(z.string().regex(/^[\w-]+$/), z.string()).optional(),
  secret: z.string().optional().describe("Signs each request in the Standard Webhooks way."),
  format: z
    .enum(["json", "text", "slack", "discord"])
    .optional()
    .describe("Default: by the URL, or else json."),
});

type Config = z.output<typeof config>;

const SLACK_LIMIT = 12_000;
const DISCORD_LIMIT = 2000;

function formatOf({ url, format }: Config): NonNullable<Config["format"]> {
  if (format) return format;
  if (
    /^https:\/\/hooks\.slack\.com\/services\/|^https:\/\/discord(app)?\.com\/api\/webhooks\/.*\/slack$/.test(
      url,
    )
  )
    return "slack";
  return /^https:\/\/(\w+\.)?discord(app)?\.com\/api\/(v\d+\/)?webhooks\//.test(url) ? "discord" : "json";
}

function postJson(url: string, document: object, text?: string): Send<HttpPost> {
  return httpSend(url, { contentType: "application/json", body: stringifyJson(document) }, text);
}

export const post: Output<Config, unknown, HttpPost> = {
  config,
  planDocument: (document, { url }) => [postJson(url, document)],
  plan(text, given) {
    const { url } = given;
    switch (formatOf(given)) {
      case "text":
        return [httpSend(url, { contentType: "text/plain; charset=utf-8", body: text })];
      case "slack":
        return splitMarkdown(disarmBroadcasts(text), SLACK_LIMIT).map((part) =>
          postJson(url, { text: toMrkdwn(part) }, part),
        );
      case "discord":
        return splitMarkdown(text, DISCORD_LIMIT).map((content) =>
          postJson(url, { content, allowed_mentions: { parse: [] } }, content),
        );
      default:
        // Several chats take this shape at URLs that we cannot recognise.
        return [postJson(url, { text: disarmBroadcasts(text) }, text)];
    }
  },
};
