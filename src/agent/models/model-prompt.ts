import type {
  LanguageModelV3FilePart,
  LanguageModelV3Message,
  LanguageModelV3Prompt,
} from "@ai-sdk/provider";
import type { FileStore, StoredFile } from "../../platform/db/stored-file.js";
import { parseJson } from "../../platform/net/parse-json.js";
import type { AssistantMessage, Message } from "../messages.js";

/** A file in the prompt is sent again with every turn, so only this many of the latest files are included. */
const FILES_SHOWN = 5;

function inputObject(input: string): unknown {
  try {
    const value = parseJson(input);
    return value !== null && typeof value === "object" && !Array.isArray(value) ? value : {};
  } catch {
    return {};
  }
}

function assistantMessage({ parts }: AssistantMessage): LanguageModelV3Message[] {
  const content = parts
    .filter((part) => part.type !== "text" || part.text.trim())
    .map((part) => {
      if (part.type !== "tool-call") return part;
      const { type, id, name, input, providerOptions } = part;
      return { type, toolCallId: id, toolName: name, input: inputObject(input), providerOptions };
    });
  // Models refuse a turn with nothing in it.
  return content.some(({ type }) => type !== "reasoning") ? [{ role: "assistant", content }] : [];
}

export function filesIn(messages: Message[]): StoredFile[] {
  return messages
    .flatMap((message) =>
      message.role === "tool"
        ? message.results.flatMap(({ pictures = [] }) => pictures)
        : (message.role === "user" && message.files) || [],
    )
    .slice(-FILES_SHOWN);
}

/** Our stored messages in the AI SDK's form. Of their files, only those in `shown` are included. */
export async function toModelPrompt(
  store: FileStore,
  system: string,
  messages: Message[],
  shown: StoredFile[],
): Promise<LanguageModelV3Prompt> {
  const filePart = async ({ name, mediaType, hash }: StoredFile): Promise<LanguageModelV3FilePart> => ({
    type: "file",
    filename: name,
    mediaType,
    data: await store.read(hash),
  });
  const prompt: LanguageModelV3Prompt = system ? [{ role: "system", content: system }] : [];
  for (const message of messages) {
    if (message.role === "assistant") prompt.push(...assistantMessage(message));
    else if (message.role === "user") {
      const files = await Promise.all(
        (message.files ?? []).filter((file) => shown.includes(file)).map(filePart),
      );
      prompt.push({ role: "user", content: [{ type: "text", text: message.text.toWellFormed() }, ...files] });
    } else {
      const content = message.results.map(({ id, name, output, isError }) => ({
        type: "tool-result" as const,
        toolCallId: id,
        toolName: name,
        output: { type: isError ? ("error-text" as const) : ("text" as const), value: output.toWellFormed() },
      }));
      prompt.push({ role: "tool", content });
      const pictures = filesIn([message]).filter((file) => shown.includes(file));
      if (pictures.length > 0)
        prompt.push({ role: "user", content: await Promise.all(pictures.map(filePart)) });
    }
  }
  // Anthropic caches the prompt only up to a `cacheControl` marker. OpenAI and Google need no marker.
  for (const message of [prompt[0], prompt.at(-1)])
    if (message) message.providerOptions = { anthropic: { cacheControl: { type: "ephemeral" } } };
  return prompt;
}
