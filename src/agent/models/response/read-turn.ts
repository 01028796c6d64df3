// Decides whether a response with status 200 is a turn. Many are not: it was refused, cut off or broken halfway.

import type { LanguageModelV3GenerateResult, SharedV3ProviderMetadata } from "@ai-sdk/provider";
import { unmarked } from "../../../plugin/exact-json.js";
import { type AssistantMessage, textOf, toolCallsOf } from "../../messages.js";
import { splitThoughts, writtenCallAt } from "../../written-text.js";
import type { Setback } from "../fault.js";
import type { FittedTool } from "../request/tools.js";
import { extrasOf } from "../vendors/chat-hosts.js";
import { authorOf, type Target } from "../vendors/target.js";
import { readErrorBody } from "./read-error.js";

type Ending = "stop" | "length" | "refused" | "context" | "broken" | "botched";

/** The vendors' own finish reasons, which say more than the SDK's. The first match decides. */
const ENDINGS: [RegExp, Ending][] = [
  [/^model_context_window_exceeded$/, "context"],
  [/^(model_length|max_tokens|max_output_tokens)$/i, "length"],
  [
    /refusal|content_filter|guardrail|sensitive|safety|recitation|prohibited|^(blocklist|spii|language)$/i,
    "refused",
  ],
  [
    /malformed|unexpected_tool_call|too_many_tool_calls|missing_thought_signature|pause_turn|^other$/i,
    "botched",
  ],
  [
    /^(error|network_error|insufficient_system_resource|abort(ed)?|cancell?ed|timeout|failed|incomplete|in_progress|queued)$/i,
    "broken",
  ],
];

export interface ReadTurn {
  message: AssistantMessage;
  finishReason: string;
}

export function isCommentary(metadata: SharedV3ProviderMetadata | undefined): boolean {
  return Object.values(metadata ?? {}).some(({ phase }) => phase === "commentary");
}

function endingOf(result: LanguageModelV3GenerateResult, target: Target, reason: string): Ending {
  const { unified, raw = "stop" } = result.finishReason;
  const known = [reason, raw]
    .map((name) => ENDINGS.find(([pattern]) => pattern.test(name))?.[1])
    .find(Boolean);
  if (known) return known;
  if (unified === "length") return "length";
  // With the reason `stop`, this is a refusal that the model has put into a whole sentence. That is its answer.
  if (unified === "content-filter")
    return raw === "stop" && result.content.some(({ type }) => type === "text") ? "stop" : "refused";
  if (unified === "error" || (unified === "other" && reason === "none" && result.content.length === 0))
    return "broken";
  // Hosts of the chat protocol have many words for an ordinary end, and imitators of Gemini one for a call.
  const isOrdinary =
    unified !== "other" || raw === "stop" || target.dialect === "chat" || raw === "FUNCTION_CALL";
  return isOrdinary ? "stop" : "botched";
}

function partsOf(
  { content }: LanguageModelV3GenerateResult,
  target: Target,
  tools: FittedTool[],
): AssistantMessage["parts"] {
  const isSealed = content.some(
    ({ providerMetadata }) => providerMetadata?.[target.provider]?.reasoningEncryptedContent,
  );
  return content.flatMap((part): AssistantMessage["parts"] => {
    let providerOptions = part.providerMetadata;
    const own = providerOptions?.[target.provider];
    // The compatible provider stores Gemini's signature under the host's name, and looks for it under Google's.
    if (target.dialect === "chat" && own?.thoughtSignature) providerOptions = { google: own };
    // OpenAI refuses a message's id without the reasoning that came before it, which is kept only if it is encrypted.
    if (target.dialect === "openai" && own && !isSealed)
      providerOptions = { [target.provider]: { ...own, itemId: undefined } };
    if (part.type === "tool-call") {
      const name = tools.find(({ sent }) => sent.name === part.toolName)?.own.name ?? part.toolName;
      return [{ type: part.type, id: part.toolCallId, name, input: unmarked(part.input), providerOptions }];
    }
    if (part.type === "reasoning")
      return [{ type: part.type, text: part.text.toWellFormed(), providerOptions }];
    if (part.type !== "text") return [];
    const { thoughts, said } = splitThoughts(part.text.toWellFormed());
    return [
      ...(thoughts ? [{ type: "reasoning" as const, text: thoughts }] : []),
      {
        type: part.type,
        text: said,
        providerOptions,
        isCommentary: isCommentary(providerOptions) || undefined,
      },
    ];
  });
}

/** OpenAI may answer in several messages, each with an id. */
function isAnotherMessage(...texts: { providerMetadata?: SharedV3ProviderMetadata }[]): boolean {
  const ids = texts.map(({ providerMetadata = {} }) => Object.values(providerMetadata)[0]?.itemId);
  return ids[0] !== ids[1] && !texts.some(({ providerMetadata }) => isCommentary(providerMetadata));
}

/** A text may come in several parts, and a tag may open in one and close in another. */
function withTextsJoined(result: LanguageModelV3GenerateResult): LanguageModelV3GenerateResult {
  const content: LanguageModelV3GenerateResult["content"] = [];
  for (const part of result.content) {
    const last = content.at(-1);
    if (part.type === "text" && last?.type === "text" && !last.providerMetadata)
      content.splice(-1, 1, { ...part, text: last.text + part.text });
    else if (part.type === "text" && last?.type === "text" && isAnotherMessage(last, part))
      content.push({ ...part, text: `\n\n${part.text}` });
    else content.push(part);
  }
  return { ...result, content };
}

export function readTurn(
  result: LanguageModelV3GenerateResult,
  target: Target,
  tools: FittedTool[],
): ReadTurn | Setback {
  const { details, nativeReason, error } = extrasOf(result);
  if (error) return readErrorBody(error);
  // OpenAI's provider reads no status, so it takes a response that failed or was cancelled for a whole one.
  const status =
    target.dialect === "openai"
      ? (result.response?.body as { status?: string } | undefined)?.status
      : undefined;
  const reason = nativeReason ?? result.finishReason.raw ?? status ?? "none";
  const ending = endingOf(result, target, reason);
  const words = `it stopped with the reason ${reason}`;
  if (ending === "refused") return { class: "refused_content", words };
  if (ending === "context") return { class: "context", words };
  if (ending === "broken") return { class: "passing", words };
  if (ending === "botched") return { class: "bad_request", words, isBotched: true };

  const message: AssistantMessage = {
    role: "assistant",
    parts: partsOf(withTextsJoined(result), target, tools),
    author: authorOf(target),
    reasoningDetails: details.length > 0 ? details : undefined,
  };
  const lastCall = toolCallsOf(message).at(-1);
  if (lastCall && ending === "length") lastCall.isCutOff = true;
  if (!lastCall && ending === "length" && !textOf(message).trim()) {
    const fix = "Raise modelOptions.maxOutputTokens, or lower modelOptions.reasoningEffort.";
    return { class: "bad_request", words: "it stopped without an answer, at its output limit", fix };
  }
  if (
    !lastCall &&
    writtenCallAt(
      textOf(message),
      tools.map(({ sent }) => sent.name),
    ) >= 0
  ) {
    const fix = "Check that its host has tool calling turned on for this model.";
    const reminder = "Do not write a tool call as text. Make a real call, or answer in words.";
    return { class: "bad_request", words: "it wrote a tool call as text", isBotched: true, fix, reminder };
  }
  return { message, finishReason: ending === "length" ? ending : lastCall ? "tool-calls" : "stop" };
}
