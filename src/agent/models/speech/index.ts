// Turns a recording into words. `formats` says what vendors take, `ffmpeg` converts the rest, and `request` asks once.

import { setTimeout as sleep } from "node:timers/promises";
import { formatBytes } from "../../../platform/config/server-config.js";
import type { Settings } from "../../../platform/config/settings.js";
import { backoff, withDeadline } from "../../../platform/deadline.js";
import type { SecretReader } from "../../../platform/secrets/needed-secrets.js";
import type { Scrubber } from "../../../platform/secrets/scrubber.js";
import { formatDuration } from "../../../plugin/duration.js";
import { ATTEMPTS_PER_MODEL, LONGEST_WAIT_MS, tidied } from "../call-model.js";
import { describeSetback, ModelFailure, type Setback } from "../fault.js";
import { readError } from "../response/read-error.js";
import type { Transcript, TranscriptRequest } from "../transcribe.js";
import { accessTo, modelFault, route } from "../vendors/index.js";
import { convertToWav, INSTALL_FFMPEG, LONGEST_MINUTES, NoFfmpeg, NotConverted } from "./ffmpeg.js";
import { soundFormatOf } from "./formats.js";
import { type Answer, requestTranscript, type Upload } from "./request.js";

interface Setup {
  secrets: SecretReader;
  settings: Pick<Settings, "timing">;
  scrubber: Scrubber;
  fetch: typeof fetch;
}

/** Vendors count the form around the file toward their 25 MB. */
const LARGEST_UPLOAD = 25_000_000;
const LONGEST_SILENCE_MS = 120_000;
const REFUSED_FILE =
  /file (format|type)|must be one of|decod|corrupt|unsupported.{0,20}(audio|file|format)|duration|valid media/i;

class Silence extends Error {}

/** One request, with its quick retries. */
async function ask(
  { settings: { timing }, scrubber }: Setup,
  { model, patience, onRetry, signal }: TranscriptRequest,
  send: (signal: AbortSignal) => Promise<Answer | Setback>,
): Promise<Answer | Setback> {
  const ms = Math.min(timing.modelDeadline, LONGEST_SILENCE_MS);
  const reason = (): Error => new Silence(`no answer within ${formatDuration(ms)}`);
  for (let attempt = 1; ; attempt++) {
    const outcome = await withDeadline({ ms, reason, parent: signal }, send).catch(
      (error: unknown): Setback => {
        signal.throwIfAborted();
        return { ...readError(error), isSilence: error instanceof Silence };
      },
    );
    if ("text" in outcome) return outcome;
    const setback = tidied({ scrubber, timing }, outcome, attempt);
    if (setback.class !== "passing") return setback;
    const waitMs = setback.retryAfterMs ?? backoff(attempt, timing.firstRetry, LONGEST_WAIT_MS / 2);
    const isCutShort = patience?.retries({ ...setback, model }, { waitMs, hasFallback: false }) === false;
    if (isCutShort || attempt >= ATTEMPTS_PER_MODEL || waitMs > LONGEST_WAIT_MS) return setback;
    onRetry?.(describeSetback(model, setback));
    await sleep(waitMs, undefined, { signal });
  }
}

/** A file goes as it is if it may. Some recorders write what a vendor then refuses, so that is converted too. */
async function hear(
  { file: { bytes, mediaType }, party, signal }: TranscriptRequest,
  upload: (file: Upload) => Promise<Answer | Setback>,
): Promise<(Answer & { isCut?: boolean }) | Setback> {
  const format = soundFormatOf(mediaType);
  if (!format) return { class: "bad_request", words: `neither it nor the gateway reads ${mediaType}` };
  const { extension } = format;
  const refusal =
    extension && bytes.length <= LARGEST_UPLOAD ? await upload({ bytes, mediaType, extension }) : undefined;
  if (refusal && "text" in refusal) return refusal;
  const isFilesFault =
    refusal?.status === 413 || (refusal?.class !== "passing" && REFUSED_FILE.test(refusal?.words ?? ""));
  if (refusal && !isFilesFault) return refusal;

  const why =
    refusal?.words.replace(/\.$/, "") ??
    `it takes no ${extension ? `file of ${formatBytes(bytes.length)}` : format.name}`;
  try {
    const { bytes: wav, isCut } = await convertToWav(bytes, format, { party, signal });
    return { ...(await upload({ bytes: wav, mediaType: "audio/wav", extension: "wav" })), isCut };
  } catch (error) {
    signal.throwIfAborted();
    const lasting = { class: "bad_request", status: refusal?.status } as const;
    if (error instanceof NoFfmpeg)
      return {
        ...lasting,
        words: `${why}, and the gateway has no ffmpeg to convert it`,
        fix: INSTALL_FFMPEG,
      };
    // Anything else is the machine's fault, such as a full disk.
    return error instanceof NotConverted
      ? { ...lasting, words: `${why}, and ${error.message}` }
      : readError(error);
  }
}

export async function transcribe(setup: Setup, request: TranscriptRequest): Promise<Transcript> {
  const { secrets, fetch } = setup;
  const { model, patience } = request;
  const found = route(model, secrets);
  if (!found) {
    const words = "the gateway has no key or address for it";
    throw new ModelFailure(modelFault(model, secrets) ?? words, [{ model, class: "credentials", words }]);
  }
  const access = accessTo(found.vendor, secrets, fetch);
  const outcome: Awaited<ReturnType<typeof hear>> =
    patience?.knownFault(model) ??
    (await hear(request, (file) =>
      ask(setup, request, (signal) => requestTranscript(found.target, access, file, signal)),
    ));
  if (!("text" in outcome)) {
    const { status, words, retryAfterMs } = outcome;
    // The advice for these two is about a conversation.
    const kind = ["context", "refused_content"].includes(outcome.class) ? "bad_request" : outcome.class;
    throw new ModelFailure(describeSetback(model, { ...outcome, class: kind }, found.target.keyName), [
      { model, class: kind, status, words, retryAfterMs },
    ]);
  }
  patience?.onAnswer(model);
  const { text, usage = {}, isCut } = outcome;
  return {
    text,
    cutAfterMinutes: isCut ? LONGEST_MINUTES : undefined,
    usage: {
      inputTokens: Math.round(usage.input_tokens ?? 0),
      outputTokens: Math.round(usage.output_tokens ?? 0),
      costUsd: usage.cost,
    },
  };
}
