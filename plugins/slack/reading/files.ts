// The files of messages, as attachments that the gateway can download.

import {
  type Attachment,
  type FileData,
  type ProviderContext,
  requireSecret,
} from "../../../src/plugin/index.js";
import { apiUrl, callSlack, isSlackError, isSlacks } from "../api.js";
import { type Part, stringOf } from "./loose.js";
import { fileName, filesOf } from "./message.js";

const SIGN_IN_PAGE = "Slack sent its sign-in page. The app needs the files:read scope.";
const GONE: Record<string, string> = {
  tombstone: "It has been deleted.",
  hidden_by_limit: "Slack hides it, because it is older than the workspace's plan keeps files.",
};

function urlOf({ url_private_download, url_private }: Part): string {
  return stringOf(url_private_download) || stringOf(url_private);
}

async function recordOf(context: ProviderContext, { id }: Part): Promise<Part> {
  return { ...(await callSlack(context, (slack) => slack.files.info({ file: stringOf(id) }))).file };
}

/** A canvas downloads as HTML. */
function isHtml({ mimetype, filetype }: Part): boolean {
  return (
    /^(text\/html|application\/vnd\.slack-docs)$/.test(stringOf(mimetype)) ||
    /^(quip|canvas)$/.test(stringOf(filetype))
  );
}

/** Without access, Slack answers 200 with its sign-in page. Where HTML is expected, only its API can tell the two apart. */
async function checkAccess(context: ProviderContext, file: Part): Promise<void> {
  if (!isHtml(file)) throw new Error(SIGN_IN_PAGE);
  await recordOf(context, file).catch((error: unknown) => {
    if (isSlackError(error, ["missing_scope"])) throw new Error(SIGN_IN_PAGE);
  });
}

async function download(context: ProviderContext, given: Part): Promise<FileData> {
  const mode = stringOf(given.mode);
  if (Object.hasOwn(GONE, mode)) throw new Error(GONE[mode]);
  // A file from another organisation arrives as a stub.
  const file = urlOf(given) ? given : await recordOf(context, given);
  if (!URL.canParse(urlOf(file))) throw new Error("Slack gives no address to download it from.");
  const url = new URL(urlOf(file));
  const isAtSlack = isSlacks(url, "files.slack.com", context);
  // Slack's own host is trusted as its API is, so that a proxy is asked for it by name.
  const trustedBase = isAtSlack ? url.origin : apiUrl(context);
  const headers = isAtSlack
    ? { authorization: `Bearer ${requireSecret(context, "SLACK_BOT_TOKEN")}` }
    : undefined;

  const fetched = await context.download(url.href, { headers, trustedBase });
  const isPage = fetched.mediaType === "text/html";
  if (isPage && !isAtSlack && !isHtml(file))
    throw new Error(`It is kept outside Slack, at ${url.href}, which sent a web page in its place.`);
  if (isPage && isAtSlack) await checkAccess(context, file);
  return {
    bytes: fetched.bytes,
    name: stringOf(file.name) || stringOf(file.title) || fetched.name,
    mediaType: isHtml(file) ? "text/html" : stringOf(file.mimetype) || fetched.mediaType,
  };
}

/** Each file of these messages once, in their order. */
export function attachmentsOf(context: ProviderContext, messages: Part[]): Attachment[] {
  const files = messages.flatMap((message) => filesOf(message));
  const distinct = new Map(files.map((file) => [stringOf(file.id) || urlOf(file) || file, file]));
  return [...distinct.values()].map((file) => ({
    name: fileName(file),
    download: () => download(context, file),
  }));
}
