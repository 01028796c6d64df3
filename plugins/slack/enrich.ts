import {
  type Attachment,
  type EnrichContext,
  type Enrichment,
  type FileData,
  messageOf,
  requireSecret,
  scrubbed,
  type Variables,
} from "../../src/plugin/index.js";
import { apiUrl, callSlack, isSlacks } from "./api.js";
import { userName } from "./directory.js";
import type { SlackMessage } from "./payloads.js";
import type { SlackTarget } from "./place.js";
import { readableText, readMessages } from "./read.js";

type SlackFile = NonNullable<SlackMessage["files"]>[number];

const THREAD_MESSAGES = 100;
const THREAD_CHARACTERS = 50_000;

async function download(context: EnrichContext, given: SlackFile): Promise<FileData> {
  // A file from another organisation arrives as a stub.
  const isStub = !given.url_private_download && !given.url_private;
  const file = isStub
    ? (await callSlack(context, (slack) => slack.files.info({ file: given.id ?? "" }))).file
    : given;
  const url = new URL(file?.url_private_download ?? file?.url_private ?? "");
  const isAtSlack = isSlacks(url, "files.slack.com", context);
  // Slack's own host is trusted as its API is, so that a proxy is asked for it by name.
  const trustedBase = isAtSlack ? url.origin : apiUrl(context);

  const headers = isAtSlack
    ? { authorization: `Bearer ${requireSecret(context, "SLACK_BOT_TOKEN")}` }
    : undefined;

  const fetched = await context.download(url.href, { headers, trustedBase });
  if (fetched.mediaType === "text/html" && file?.mimetype !== "text/html") {
    throw new Error("Slack sent its sign-in page. The app needs the files:read scope.");
  }
  return {
    bytes: fetched.bytes,
    name: file?.name ?? fetched.name,
    mediaType: file?.mimetype ?? fetched.mediaType,
  };
}

async function threadSoFar(context: EnrichContext, target?: SlackTarget): Promise<string | undefined> {
  if (!context.isFirst || !target?.thread || target.thread === target.ts) return undefined;
  try {
    const earlier = await readMessages(context, target, THREAD_MESSAGES, target.ts);
    const lines = earlier.map(({ from, text }) => `${from}: ${text}`).join("\n");
    return lines
      ? `Earlier in this thread:\n<thread>\n${scrubbed(context, lines).slice(-THREAD_CHARACTERS)}\n</thread>`
      : undefined;
  } catch (error) {
    return `The earlier messages of this thread could not be read: ${messageOf(error)}`;
  }
}

export async function enrich(
  { variables, target }: { variables: Variables; target?: SlackTarget },
  context: EnrichContext,
): Promise<Enrichment> {
  const event = variables.event as SlackMessage;
  const [text, name, background] = await Promise.all([
    readableText(context, event.text ?? ""),
    event.user ? userName(context, event.user) : undefined,
    threadSoFar(context, target),
  ]);
  const attachments = event.files?.map(
    (file): Attachment => ({ name: file.name ?? "without a name", download: () => download(context, file) }),
  );
  return { variables: { event: { ...event, text, user_name: name ?? event.user } }, background, attachments };
}
