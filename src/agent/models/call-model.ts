import { setTimeout as sleep } from "node:timers/promises";
import {
  APICallError,
  type LanguageModelV3,
  type LanguageModelV3FunctionTool,
  type LanguageModelV3GenerateResult,
  UnsupportedFunctionalityError,
} from "@ai-sdk/provider";
import type { Settings } from "../../platform/config/settings.js";
import type { FileStore } from "../../platform/db/stored-file.js";
import { backoff, withDeadline } from "../../platform/net/deadline.js";
import type { Scrubber } from "../../platform/secrets/scrubber.js";
import { formatDuration } from "../../plugin/duration.js";
import { InputError, messageOf, parseRetryAfter } from "../../plugin/index.js";
import { RunFailure } from "../failure.js";
import type { AssistantMessage, Message } from "../messages.js";
import { latestWithin } from "../prompt/history-window.js";
import { tokensIn } from "../prompt/shorten.js";
import { filesIn, toModelPrompt } from "./model-prompt.js";
import { BrokenStream, streamTurn } from "./stream-turn.js";
import { type ModelUsage, tokensOf } from "./usage.js";

export interface ModelRequest {
  /** The agent's model, then its fallbacks. */
  models: string[];
  system: string;
  /** The conversation before this run. It is trimmed if the model finds it too long. */
  history: Message[];
  messages: Message[];
  tools: LanguageModelV3FunctionTool[];
  signal: AbortSignal;
  onRetry(reason: string): void;
  /** Is called for each response, whether or not it becomes the turn. */
  onUsage?(usage: ModelUsage): void;
  /** Streaming costs more, so it is used only when this is set. Gets all of the turn's text so far. */
  onText?(text: string): void;
}

export interface ModelTurn {
  model: string;
  message: AssistantMessage;
  finishReason: string;
  inputTokens: number;
  outputTokens: number;
}

interface Calling {
  load(name: string): Promise<LanguageModelV3>;
  servedBy(name: string): ModelUsage["servedBy"];
  timing: Settings["timing"];
  files: FileStore;
  scrubber: Scrubber;
}

const ATTEMPTS_PER_MODEL = 4;
const LONGEST_WAIT_MS = 60_000;
// The gateway keeps the history, so OpenAI is asked not to. Its reasoning must then be sent back with each turn.
const PROVIDER_OPTIONS = { openai: { store: false } };

class ModelTimeout extends Error {}

function isPassing(error: unknown): boolean {
  if (!APICallError.isInstance(error))
    return error instanceof ModelTimeout || error instanceof BrokenStream || error instanceof TypeError;
  // An error with status 200 means that the connection broke while the body was being read, so it is retried too.
  return error.isRetryable || error.statusCode === 200;
}

function isTooLong(error: unknown): boolean {
  if (!APICallError.isInstance(error) || ![400, 413].includes(error.statusCode ?? 0)) return false;
  return (
    error.statusCode === 413 ||
    /context|too (long|large|many tokens)|token (count|limit)|maximum.{0,200}(tokens|length)/i.test(
      `${error.message} ${error.responseBody}`,
    )
  );
}

function mayBeAboutFiles(error: unknown): boolean {
  if (UnsupportedFunctionalityError.isInstance(error)) return true;
  return APICallError.isInstance(error) && [400, 404, 413, 415, 422].includes(error.statusCode ?? 0);
}

function describe({ scrubber }: Calling, error: unknown): string {
  const status = APICallError.isInstance(error) && error.statusCode ? `HTTP ${error.statusCode}: ` : "";
  // The SDK says only that it "failed to process" a response that passed one of the gateway's limits.
  const cause = error instanceof Error && error.cause instanceof InputError ? error.cause : error;
  return status + scrubber.cut(messageOf(cause), 500);
}

function toTurn(
  model: LanguageModelV3,
  name: string,
  { content, finishReason, usage }: LanguageModelV3GenerateResult,
): ModelTurn {
  const parts = content.flatMap((part): AssistantMessage["parts"] => {
    const providerOptions = part.providerMetadata;
    if (part.type === "text" || part.type === "reasoning")
      return [{ type: part.type, text: part.text.toWellFormed(), providerOptions }];
    if (part.type !== "tool-call") return [];
    return [
      { type: "tool-call", id: part.toolCallId, name: part.toolName, input: part.input, providerOptions },
    ];
  });
  return {
    model: model.provider === "stand-in" ? model.modelId : name,
    message: { role: "assistant", parts },
    finishReason: finishReason.unified,
    inputTokens: usage.inputTokens.total ?? 0,
    outputTokens: usage.outputTokens.total ?? 0,
  };
}

/** Returns the turn, or why this model did not give one. */
async function tryModel(calling: Calling, name: string, request: ModelRequest): Promise<ModelTurn | string> {
  const { system, messages, tools, signal } = request;
  const { modelDeadline, firstRetry } = calling.timing;
  const model = await calling.load(name).catch(messageOf);
  if (typeof model === "string") return model;
  const reason = (): Error => new ModelTimeout(`no answer within ${formatDuration(modelDeadline)}`);
  let { history } = request;
  let files = filesIn([...history, ...messages]);

  for (let attempt = 1; ; attempt++) {
    const prompt = await toModelPrompt(calling.files, system, [...history, ...messages], files);
    try {
      const result = await withDeadline(
        { ms: modelDeadline, reason, parent: signal },
        async (abortSignal) => {
          const options = {
            prompt,
            tools: tools.length > 0 ? tools : undefined,
            abortSignal,
            providerOptions: PROVIDER_OPTIONS,
          };
          return request.onText ? streamTurn(model, options, request.onText) : model.doGenerate(options);
        },
      );
      const turn = toTurn(model, name, result);
      request.onUsage?.({ model: turn.model, servedBy: calling.servedBy(name), ...tokensOf(result.usage) });
      return turn;
    } catch (error) {
      signal.throwIfAborted();
      const failure = `The model ${name} failed (${describe(calling, error)}).`;
      if (history.length > 0 && isTooLong(error)) {
        history = latestWithin(history, tokensIn(history) / 2);
        attempt--;
        continue;
      }
      if (files.length > 0 && mayBeAboutFiles(error)) {
        request.onRetry(`${failure} It is asked again without the attachments.`);
        files = [];
        continue;
      }
      const asked = APICallError.isInstance(error)
        ? parseRetryAfter(error.responseHeaders?.["retry-after"])
        : undefined;
      const wait = asked ?? backoff(attempt, firstRetry, LONGEST_WAIT_MS / 2);
      if (!isPassing(error) || attempt >= ATTEMPTS_PER_MODEL || wait > LONGEST_WAIT_MS) return failure;
      request.onRetry(failure);
      await sleep(wait, undefined, { signal });
    }
  }
}

/** One model turn. Transient errors are retried, then each fallback is tried, and only then does the run fail. */
export async function callModel(calling: Calling, request: ModelRequest): Promise<ModelTurn> {
  const failures: string[] = [];
  for (const name of request.models) {
    const turn = await tryModel(calling, name, request);
    if (typeof turn !== "string") return turn;
    failures.push(turn);
  }
  throw new RunFailure(failures.join(" "));
}
