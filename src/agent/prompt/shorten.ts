// Makes messages smaller and keeps all of them. Each cut says that it is one, so the model knows what it is missing.

import { type Message, textOf, toolCallsOf } from "../messages.js";

const CHARACTERS_PER_TOKEN = 4;
/** A text this short is not worth a note in its place. */
const SHORT_CHARACTERS = 300;

export function plainText(message: Message): string {
  if (message.role === "user") return message.text;
  if (message.role === "tool") return message.results.map(({ output }) => output).join("\n");
  return [textOf(message), ...toolCallsOf(message).map(({ name, input }) => `${name}(${input})`)].join("\n");
}

/** An estimate, since each model counts in its own way. */
export function tokensIn(messages: Message[]): number {
  return Math.ceil(
    messages.reduce((sum, message) => sum + plainText(message).length, 0) / CHARACTERS_PER_TOKEN,
  );
}

function leftOut(characters: number): string {
  return `[${characters} characters are left out here, for lack of room.]`;
}

/** Cuts at a space where there is one, since half of a secret would get past the scrubber. */
function startOf(text: string, length: number): string {
  const space = text.lastIndexOf(" ", length);
  const kept = text.slice(0, space > length - SHORT_CHARACTERS ? Math.max(0, space) : length);
  return `${kept} ${leftOut(text.length - kept.length)}`.trimStart();
}

/**
 * Takes from the messages until they cost at most `budget`, or nothing more can go. Tool results go first, oldest first,
 * and then long arguments. A run that is under way needs its latest results, so those are cut last and only as far as
 * needed. What people and the model said is cut only in a run that is over.
 */
export function shortened(messages: Message[], budget: number, run: "under way" | "over"): Message[] {
  let excess = (tokensIn(messages) - budget) * CHARACTERS_PER_TOKEN;
  if (excess <= 0) return messages;
  const cut = (text: string, shorter: () => string): string => {
    if (excess <= 0 || text.length <= SHORT_CHARACTERS) return text;
    const given = shorter();
    if (given.length >= text.length) return text;
    excess -= text.length - given.length;
    return given;
  };
  /** Each of `texts` is cut by the same share. */
  const cutterOf = (texts: string[]): ((text: string) => string) => {
    const share = 1 - excess / texts.reduce((sum, text) => sum + text.length, 1);
    return (text) =>
      cut(text, () => startOf(text, Math.max(SHORT_CHARACTERS / 2, Math.floor(text.length * share) - 100)));
  };
  const withResults = (message: Message, change: (output: string) => string): Message =>
    message.role === "tool"
      ? {
          ...message,
          results: message.results.map((result) => ({ ...result, output: change(result.output) })),
        }
      : message;
  const withoutArguments = (message: Message): Message => {
    if (message.role !== "assistant") return message;
    const stub = (input: string): string => cut(input, () => JSON.stringify({ note: leftOut(input.length) }));
    const parts = message.parts.map((part) =>
      part.type === "tool-call" ? { ...part, input: stub(part.input) } : part,
    );
    return { ...message, parts };
  };

  const latest = run === "under way" ? messages.findLast(({ role }) => role === "tool") : undefined;
  const smaller = messages
    .map((message) =>
      message === latest
        ? message
        : withResults(message, (output) => cut(output, () => leftOut(output.length))),
    )
    .map(withoutArguments);
  if (run === "under way") {
    const trim = cutterOf(latest ? [plainText(latest)] : []);
    return smaller.map((message) => (message === latest ? withResults(message, trim) : message));
  }
  const trim = cutterOf(smaller.map(plainText));
  return smaller.map((message) => {
    if (message.role === "tool") return message;
    if (message.role === "user") return { ...message, text: trim(message.text) };
    return {
      ...message,
      parts: message.parts.map((part) => (part.type === "text" ? { ...part, text: trim(part.text) } : part)),
    };
  });
}
