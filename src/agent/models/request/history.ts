// The one place where stored messages become a vendor's prompt. A history may hold turns of other models, calls that
// were never answered, and whatever a model once made up, so nothing in it is taken to be valid.

import { hash } from "node:crypto";
import type { JSONObject, LanguageModelV3FilePart, LanguageModelV3Message } from "@ai-sdk/provider";
import type { FileStore, StoredFile } from "../../../platform/db/stored-file.js";
import { parsedOr } from "../../../platform/net/parse-json.js";
import {
  type AssistantMessage,
  closeOpenCalls,
  type Message,
  type ToolResult,
  toolCallsOf,
} from "../../messages.js";
import { authorOf, isClaude, isGemini, type Target } from "../vendors/target.js";
import { fitName } from "./tools.js";

/** A file is sent again with every turn. Past the first number, the oldest go in one step, to spare the cache. */
const MOST_FILES = 10;
const FILES_KEPT = 5;
/** Google's documented stand-in for the signature of a call that Gemini did not make. */
const NO_SIGNATURE = "skip_thought_signature_validator";

export function filesOf(message: Message): StoredFile[] {
  if (message.role === "tool") return message.results.flatMap(({ pictures = [] }) => pictures);
  return (message.role === "user" && message.files) || [];
}

/** The files that a model is shown. `refused` are hashes. */
export function shownFiles(messages: Message[], refused: string[]): StoredFile[] {
  const shown: StoredFile[] = [];
  for (const message of messages) {
    const own = filesOf(message)
      .filter((file) => !refused.includes(file.hash))
      .slice(-MOST_FILES);
    if (shown.push(...own) > MOST_FILES) shown.splice(0, shown.length - Math.max(FILES_KEPT, own.length));
  }
  return shown;
}

/** A turn without what only its own model can read. */
export function unsigned({ reasoningDetails: _, parts, ...rest }: AssistantMessage): AssistantMessage {
  const kept = parts.filter(({ type }) => type !== "reasoning");
  return { ...rest, parts: kept.map((part) => ({ ...part, providerOptions: undefined })) };
}

function inputObject(input: string): unknown {
  const value = parsedOr(input);
  return typeof value === "object" && !Array.isArray(value) ? value : {};
}

/** Turns messages into a prompt, in their order. What it makes of one depends on none after it, so the cache holds. */
export class PromptWriter {
  readonly prompt: LanguageModelV3Message[] = [];
  private readonly usedIds = new Set<string>();
  /** The ids that the calls of the latest turn were given. */
  private openIds: string[] = [];

  constructor(
    private readonly target: Target,
    private readonly files: { store: Pick<FileStore, "read">; shown: StoredFile[]; refused: string[] },
  ) {}

  async add(messages: Message[]): Promise<void> {
    for (const message of closeOpenCalls(messages)) {
      if (message.role === "assistant") this.addTurn(message);
      else if (message.role === "user") {
        const text = [
          message.date,
          message.about,
          message.text.trim() ? message.text : "(The message is empty.)",
        ];
        await this.addFromUser(text, filesOf(message));
      } else {
        this.addResults(message.results);
        // Not every vendor takes a picture inside a result.
        const pictures = filesOf(message);
        if (pictures.length > 0)
          await this.addFromUser(["(The pictures of the tool results above.)"], pictures);
      }
    }
  }

  /** Some hosts need their own ids back. All take nine letters and digits, and Mistral takes nothing else. */
  private idFor(id: string, author: string | undefined): string {
    const isOwn = author === authorOf(this.target);
    const isKept = isOwn ? id !== "" : author === undefined && /^[\w-]{1,40}$/.test(id);
    let given = isKept ? id : hash("sha256", id).slice(0, 9);
    while (this.usedIds.has(given)) given = hash("sha256", given).slice(0, 9);
    this.usedIds.add(given);
    return given;
  }

  private addTurn(stored: AssistantMessage): void {
    const { target } = this;
    const { author } = stored;
    const message = author === undefined || author === authorOf(target) ? stored : unsigned(stored);
    this.openIds = toolCallsOf(message).map(({ id }) => this.idFor(id, author));
    const details = this.detailsOf(message);
    const ids = this.openIds.values();
    const content = message.parts
      .filter((part) => (part.type === "text" ? part.text.trim() : part.type !== "reasoning" || !details))
      .map((part) => {
        const { providerOptions } = part;
        if (part.type !== "tool-call")
          return { type: part.type, text: part.text.toWellFormed(), providerOptions };
        const call = { toolCallId: ids.next().value ?? "", toolName: fitName(part.name, target) };
        return { type: part.type, ...call, input: inputObject(part.input), providerOptions };
      });
    // Models refuse a turn with nothing in it.
    if (content.every(({ type }) => type === "reasoning")) return;
    this.prompt.push({
      role: "assistant",
      content,
      providerOptions: details && { openaiCompatible: { reasoning_details: details } },
    });
  }

  private detailsOf({ reasoningDetails }: AssistantMessage): JSONObject[] | undefined {
    const [id] = this.openIds;
    if (this.target.provider !== "openrouter") return undefined;
    if (reasoningDetails || !id || !isGemini(this.target)) return reasoningDetails;
    return [{ type: "reasoning.encrypted", id, data: NO_SIGNATURE, format: "google-gemini-v1", index: 0 }];
  }

  private addResults(results: ToolResult[]): void {
    const content = results.map(({ name, output, isError }, index) => ({
      type: "tool-result" as const,
      toolCallId: this.openIds[index] ?? "",
      toolName: fitName(name, this.target),
      output: {
        type: isError ? ("error-text" as const) : ("text" as const),
        value: isClaude(this.target) && !output.trim() ? "(No output.)" : output.toWellFormed(),
      },
    }));
    this.prompt.push({ role: "tool", content });
  }

  private async addFromUser(paragraphs: (string | undefined)[], files: StoredFile[]): Promise<void> {
    const { store, shown, refused } = this.files;
    const notes = files
      .filter((file) => !shown.includes(file))
      .map(
        ({ name, hash }) =>
          `[${name} is not shown to you, ${refused.includes(hash) ? "since it could not be taken in" : "for lack of room"}.]`,
      );
    const parts = files
      .filter((file) => shown.includes(file))
      .map(
        async ({ name, mediaType, hash }): Promise<LanguageModelV3FilePart> => ({
          type: "file",
          filename: name,
          mediaType,
          data: await store.read(hash),
        }),
      );
    const text = [...paragraphs, ...notes].filter(Boolean).join("\n\n").toWellFormed();
    this.prompt.push({ role: "user", content: [{ type: "text", text }, ...(await Promise.all(parts))] });
  }
}
