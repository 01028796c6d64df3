// Has a run's voice notes transcribed. Each transcript is a step of its own, saved at once, so that it outlives whatever
// happens before the prompt is whole. A transcriber that is down is waited for as any model is.

import { createHash } from "node:crypto";
import { ModelFailure } from "../../agent/models/fault.js";
import { pricerFor } from "../../agent/models/prices.js";
import type { Transcribe, Transcript } from "../../agent/models/transcribe.js";
import type { Hear, Heard } from "../../agent/prompt/voice-notes.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { toNanoUsd } from "../../plugin/dollars.js";
import type { FileData } from "../../plugin/index.js";
import { stepInConversation } from "../records/steps.js";
import type { ActiveRun } from "./active-run.js";
import { type askModel, choiceOfModels, countResponse, limitsOf, requireRoom } from "./ask-model.js";
import { endWait, turnOrWait } from "./model-wait.js";
import { TurnPatience } from "./patience.js";

type Needs = Uses<"sql"> & NeedsOf<typeof askModel> & { transcribe: Transcribe };

/** A step's value. `warning` is for the operator. */
type Outcome = Heard & { warning?: string };

function keyOf({ bytes }: FileData): string {
  return `voice:${createHash("sha256").update(bytes).digest("hex").slice(0, 16)}`;
}

export class Hearing {
  readonly warnings: string[] = [];
  /** The words of each recording by the URL that it came from, for `fixture save`. */
  readonly transcripts: { url: string; text: string }[] = [];
  private readonly urls = new WeakMap<Uint8Array, string>();
  /** Once the wait for one recording has been in vain, the others do not each wait again. */
  private outage?: ModelFailure;

  constructor(
    private readonly services: Needs,
    private readonly run: ActiveRun,
    private readonly signal: AbortSignal,
  ) {}

  noteSource(url: string, file: FileData): FileData {
    this.urls.set(file.bytes, url);
    return file;
  }

  readonly hear: Hear = async (file) => {
    const { services, run } = this;
    const key = keyOf(file);
    // A rerun inherits no step whose key starts with "model:", so it tries a failed recording again.
    const failedKey = `model:${key}`;
    let outcome = run.journal.get<Outcome>(key) ?? run.journal.get<Outcome>(failedKey);
    if (!outcome) {
      const { transcriber } = await choiceOfModels(services, run, run.revision.config);
      if (!transcriber) return undefined;
      const fresh = await this.outcomeOf(transcriber, file);
      // A run that was stopped meanwhile may be another worker's by now.
      this.signal.throwIfAborted();
      outcome = run.journal.record("text" in fresh ? key : failedKey, fresh);
      await run.journal.save();
    }
    const url = this.urls.get(file.bytes);
    if (url && "text" in outcome) this.transcripts.push({ url, text: outcome.text });
    if (outcome.warning) this.warnings.push(outcome.warning);
    return outcome;
  };

  /** For a recording that a tool comes upon, which an earlier run of the conversation may have heard. */
  readonly recall: Hear = async (file) =>
    (await stepInConversation<Outcome>(this.services.sql, this.run.conversationId, keyOf(file))) ??
    this.hear(file);

  private async outcomeOf(model: string, file: FileData): Promise<Outcome> {
    const result = this.outage ?? (await this.transcribe(model, file));
    if (result instanceof ModelFailure) {
      const [fault] = result.faults;
      const status = fault?.status ? `HTTP ${fault.status}: ` : "";
      const how = fault?.class === "passing" ? "is down" : "failed";
      return {
        reason: `the transcriber ${how} (${status}${fault?.words})`,
        warning: `The recording ${file.name} was not transcribed. ${result.message}`,
      };
    }
    const { text, cutAfterMinutes } = result;
    const warning = `Only the first ${cutAfterMinutes} minutes of the recording ${file.name} were transcribed.`;
    const { scrubber, settings } = this.services;
    return {
      text: scrubber.cut(text.trim(), settings.limits.promptCharacters),
      ...(cutAfterMinutes && { cutAfterMinutes, warning }),
    };
  }

  private async transcribe(model: string, file: FileData): Promise<Transcript | ModelFailure> {
    const { services, run, signal } = this;
    const { agent, id: runId } = run;
    const limits = limitsOf(services, run);
    await requireRoom(run, limits);
    // The list of prices knows tokens of text, so only the server's own prices can be right for sound.
    const price = await pricerFor(services.settings.prices, []);
    const patience = new TurnPatience(services, run, [model]);
    const onRetry = (detail: string): void =>
      services.activity.report({ stage: "retrying", detail, agent, runId });
    try {
      const asking = services.transcribe({ model, file, party: agent, signal, patience, onRetry });
      const transcript = await turnOrWait(services, run, patience, asking);
      const { costUsd, ...tokens } = transcript.usage;
      const usage = { model, ...tokens, cachedTokens: 0, cacheWriteTokens: 0 };
      countResponse(
        run,
        limits,
        usage,
        costUsd === undefined ? price(usage, services.now()) : toNanoUsd(costUsd),
      );
      return transcript;
    } catch (error) {
      if (!(error instanceof ModelFailure)) throw error;
      if (error.faults.some((fault) => fault.class === "passing")) {
        this.outage = error;
        endWait(services, run, patience);
      }
      return error;
    }
  }
}
