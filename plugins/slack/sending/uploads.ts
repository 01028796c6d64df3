// Files go up in three steps, and Slack shows them some time after the last one has been answered.

import { setTimeout as sleep } from "node:timers/promises";
import type { FilesCompleteUploadExternalArguments } from "@slack/web-api";
import { type FileData, ProviderError, type Receipt } from "../../../src/plugin/index.js";
import { callSlack, isSlackError } from "../api.js";
import type { Context, Payload, Staged } from "./sends.js";

/** The pauses between looks for an upload, which add up to about 20 s. */
const PAUSES_MS = [100, 200, 400, 800, 1500, 2000, 3000, 4000, 4000, 4000];

export async function uploadBytes(context: Context, { name, bytes }: FileData): Promise<string> {
  const slot = await callSlack(
    context,
    (slack) => slack.files.getUploadURLExternal({ filename: name, length: bytes.length }),
    context.config,
  );
  const response = await context.fetch(slot.upload_url ?? "", { method: "POST", body: Buffer.from(bytes) });
  await response.body?.cancel();
  if (!response.ok)
    throw new ProviderError(`Slack answered the upload with HTTP ${response.status}.`, "unavailable");
  return slot.file_id ?? "";
}

export function receiptOfUpload({ channel, fileIds }: Staged): Receipt {
  return { id: fileIds[0], details: { channel, file_ids: fileIds } };
}

export async function share(
  { thread, title, comment }: Payload<"upload">,
  staged: Staged,
  context: Context,
): Promise<Receipt> {
  const upload = {
    files: staged.fileIds.map((id) => ({ id, title })),
    channel_id: staged.channel,
    thread_ts: thread,
    initial_comment: comment,
  } as FilesCompleteUploadExternalArguments;
  await callSlack(context, (slack) => slack.files.completeUploadExternal(upload), context.config);
  return receiptOfUpload(staged);
}

/** What Slack's record of an upload says. Several files make one message, so the first stands for all. */
export async function stateOfUpload(context: Context): Promise<"shown" | "coming" | "missing" | "untold"> {
  const [file = ""] = context.staged?.fileIds ?? [];
  try {
    const info = await callSlack(context, (slack) => slack.files.info({ file }), context.config);
    const places = Object.values(info.file?.shares ?? {}).flatMap((byChannel) => Object.keys(byChannel));
    return places.length > 0 ? "shown" : "coming";
  } catch (error) {
    if (isSlackError(error, ["file_not_found"])) return "missing";
    // Such as an app that may upload files and not read them.
    if (error instanceof ProviderError && error.failure === "refused") return "untold";
    throw error;
  }
}

/** Waits for an upload to appear, and gives up quietly. `isInMessages` is asked if Slack will not say. */
export async function awaitUpload(context: Context, isInMessages: () => Promise<boolean>): Promise<void> {
  for (const pause of PAUSES_MS) {
    const state = await stateOfUpload(context).catch(() => "untold");
    if (state === "shown" || (state !== "coming" && (await isInMessages()))) return;
    await sleep(pause, undefined, { ref: false });
  }
}
