import { setTimeout as sleep } from "node:timers/promises";
import type { LanguageModelV3, LanguageModelV3GenerateResult } from "@ai-sdk/provider";
import type { ModelOptions } from "../../platform/config/model-options.js";
import type { Settings } from "../../platform/config/settings.js";
import type { FileStore } from "../../platform/db/stored-file.js";
import { backoff, withLazyDeadline } from "../../platform/deadline.js";
import { boundedWait } from "../../platform/net/bounded-wait.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { formatDuration } from "../../plugin/duration.js";
import type { AssistantMessage, Message } from "../messages.js";
import { describeSetback, ModelFailure, type ModelFault, type Setback } from "./fault.js";
import { type Draft, type Fitted, promptOf } from "./request/index.js";
import { callOptions } from "./request/options.js";
import { Repairer } from "./request/repairs.js";
import { readError } from "./response/read-error.js";
import { type ReadTurn, readTurn } from "./response/read-turn.js";
import { streamTurn } from "./response/stream-turn.js";
import { type ModelUsage, tokensOf } from "./usage.js";
import { extrasOf } from "./vendors/chat-hosts.js";
import type { Target } from "./vendors/target.js";

/** Lets the caller cut the quick retries short, when it has a better way to wait. */
export interface Patience {
  /** A fault that is known without asking. The model is then skipped. */
  knownFault(model: string): ModelFault | undefined;
  /** Hears of each passing fault. It says whether to try again here, after `waitMs`. */
  retries(
    fault: ModelFault & Pick<Setback, "isSilence">,
    next: { waitMs: number; hasFallback: boolean },
  ): boolean;
  /** Whether a passing fault may lead to a search for a part of the request that causes it. */
  mayRepair: boolean;
  onAnswer(model: string): void;
}

export interface ModelRequest extends Draft {
  /** The agent's model, then its fallbacks. */
  models: string[];
  options?: ModelOptions;
  signal: AbortSignal;
  patience?: Patience;
  onRetry(reason: string): void;
  /** Is called for each response, whether or not it becomes the turn. */
  onUsage?(usage: ModelUsage): void;
  /** Streaming costs more, so it is used only when this is set. Gets all that may be shown of the turn so far. */
  onText?(text: string): void;
}

export interface ModelTurn {
  model: string;
  message: AssistantMessage;
  finishReason: string;
  inputTokens: number;
  outputTokens: number;
  /** What was left out of the request, for the operator. */
  warnings?: string[];
}

export interface LoadedModel {
  model: LanguageModelV3;
  target: Target;
}

interface Calling {
  /** Gives a sentence for the operator if the model cannot be called at all. */
  load(name: string): Promise<LoadedModel | string>;
  timing: Settings["timing"];
  files: Pick<FileStore, "read">;
  scrubber: Scrubber;
}

export const ATTEMPTS_PER_MODEL = 4;
export const LONGEST_WAIT_MS = 60_000;
/** A vendor may ask for a day, when a daily quota is used up. Its quota can be raised sooner than that. */
const LONGEST_ASKED_WAIT_MS = 10 * 60_000;
const WORDS_KEPT = 500;

class Silence extends Error {}

/** One request. Whatever goes wrong with it is returned, unless the run itself was stopped. */
async function ask(
  { timing, files }: Calling,
  { model, target }: LoadedModel,
  fitted: Fitted,
  { options, signal, onText, onUsage }: ModelRequest,
): Promise<(ReadTurn & ModelUsage) | Setback> {
  const prompt = await promptOf(fitted, target, files);
  const tools = fitted.tools.length > 0 ? fitted.tools.map(({ sent }) => sent) : undefined;
  const reason = (): Error => new Silence(`no answer within ${formatDuration(timing.modelDeadline)}`);
  let result: LanguageModelV3GenerateResult;
  try {
    result = await withLazyDeadline(
      { ms: timing.modelDeadline, reason, parent: signal },
      async (limits, onLife) => {
        const call = { ...callOptions(target, options), prompt, tools, abortSignal: limits.signal };
        return onText ? streamTurn(model, call, { onText, onLife }) : model.doGenerate(call);
      },
    );
  } catch (error) {
    signal.throwIfAborted();
    return { ...readError(error), isSilence: error instanceof Silence };
  }
  const tokens = tokensOf(result.usage);
  const isStandIn = model.provider === "stand-in";
  const usage = {
    ...tokens,
    model: isStandIn ? model.modelId : target.name,
    cacheWriteTokens: extrasOf(result).cacheWriteTokens ?? tokens.cacheWriteTokens,
  };
  onUsage?.({ ...usage, servedBy: isStandIn ? undefined : target });
  const turn = readTurn(result, target, fitted.tools);
  return "class" in turn ? turn : { ...turn, ...usage };
}

/** A setback with its words cut and scrubbed, and its wait within bounds. */
export function tidied(
  { scrubber, timing }: Pick<Calling, "scrubber" | "timing">,
  setback: Setback,
  failures: number,
): Setback {
  const { words, retryAfterMs: asked } = setback;
  const bounds = { failures, firstRetryMs: timing.firstRetry, longestMs: LONGEST_ASKED_WAIT_MS };
  return {
    ...setback,
    words: scrubber.cut(words, WORDS_KEPT),
    retryAfterMs: asked === undefined ? undefined : boundedWait(asked, bounds),
  };
}

/** Returns the turn, or why this model did not give one. */
async function tryModel(
  calling: Calling,
  loaded: LoadedModel,
  request: ModelRequest,
  hasFallback: boolean,
): Promise<ModelTurn | Setback> {
  const repairer = new Repairer(request, loaded.target);
  let attempts = 0;
  let reminders: Message[] = [];
  for (;;) {
    const { fitted } = repairer;
    const outcome = await ask(
      calling,
      loaded,
      { ...fitted, messages: [...fitted.messages, ...reminders] },
      request,
    );
    if ("message" in outcome) {
      const { model, message, finishReason, inputTokens, outputTokens } = outcome;
      const warnings = repairer.warnings();
      const repaired = { ...message, repairs: repairer.repairs };
      return {
        model,
        message: repaired,
        finishReason,
        inputTokens,
        outputTokens,
        ...(warnings.length > 0 && { warnings }),
      };
    }
    const mayPass = outcome.class === "passing" || outcome.isBotched;
    if (mayPass) attempts++;
    const setback = tidied(calling, outcome, attempts);
    const failure = describeSetback(loaded.target.name, setback);
    const wait = setback.retryAfterMs ?? backoff(attempts, calling.timing.firstRetry, LONGEST_WAIT_MS / 2);
    const patience = setback.class === "passing" ? request.patience : undefined;
    const isCutShort =
      patience?.retries({ ...setback, model: loaded.target.name }, { waitMs: wait, hasFallback }) === false;
    if (!mayPass || isCutShort || attempts >= ATTEMPTS_PER_MODEL) {
      if (setback.isBotched || patience?.mayRepair === false || !repairer.mend(outcome)) return setback;
      request.onRetry(`${failure} The part of the request that is at fault is looked for.`);
      continue;
    }
    if (setback.reminder) reminders = [{ role: "user", text: setback.reminder, isReminder: true }];
    // A second silence would use up the run's time, so a fallback gets its chance first.
    if (wait > LONGEST_WAIT_MS || (setback.isSilence && hasFallback)) return setback;
    request.onRetry(failure);
    await sleep(wait, undefined, { signal: request.signal });
  }
}

/** One model turn. Passing faults are retried, then each fallback is tried, and only then is a `ModelFailure` thrown. */
export async function callModel(calling: Calling, request: ModelRequest): Promise<ModelTurn> {
  const faults: ModelFault[] = [];
  const sentences: string[] = [];
  for (const [index, model] of request.models.entries()) {
    const known = request.patience?.knownFault(model);
    if (known) {
      faults.push(known);
      sentences.push(describeSetback(model, known));
      continue;
    }
    const loaded = await calling.load(model);
    if (typeof loaded === "string") {
      faults.push({ model, class: "credentials", words: calling.scrubber.scrub(loaded) });
      sentences.push(loaded);
      continue;
    }
    const outcome = await tryModel(calling, loaded, request, index < request.models.length - 1);
    if ("message" in outcome) {
      request.patience?.onAnswer(model);
      return outcome;
    }
    const { status, words, retryAfterMs } = outcome;
    faults.push({ model, class: outcome.class, status, words, retryAfterMs });
    sentences.push(describeSetback(model, outcome, loaded.target.keyName));
  }
  throw new ModelFailure(sentences.join(" "), faults);
}
