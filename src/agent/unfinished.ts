// What a conversation remembers of a run that failed.

import type { RunFailure } from "./failure.js";
import { assistantSays, closeOpenCalls, type Message, textOf, toolCallsOf } from "./messages.js";
import { ModelFailure } from "./models/fault.js";

const FAILED_NOTE = "(I could not finish that, because of a fault in the system.)";

/** A turn that a filter refused would have every later one refused too, so only the fact of it is kept. */
function inPlaceOfRefused(transcript: Message[]): Message[] {
  const [first] = transcript;
  const called = transcript.flatMap((message) => (message.role === "assistant" ? toolCallsOf(message) : []));
  const done =
    called.length > 0
      ? ` Before that I had called ${[...new Set(called.map(({ name }) => name))].join(", ")}.`
      : "";
  return [
    {
      role: "user",
      date: first?.role === "user" ? first.date : undefined,
      text: "(A message is left out here.)",
    },
    {
      ...assistantSays(`(I could not answer it, because a content filter refused it.${done})`),
      wasRefused: true,
    },
  ];
}

export function transcriptOfFailed(transcript: Message[], failure: RunFailure): Message[] | undefined {
  if (transcript.length === 0) return undefined;
  const classes = failure instanceof ModelFailure ? failure.faults.map((fault) => fault.class) : [];
  if (classes.includes("refused_content")) return inPlaceOfRefused(transcript);
  const wasRefused = classes.includes("bad_request") || undefined;
  return [...closeOpenCalls(transcript), { ...assistantSays(FAILED_NOTE), wasRefused }];
}

/** Whether an exchange is that of a failed run, and so may hold what no model has accepted. */
export function isUnfinished(exchange: Message[]): boolean {
  const last = exchange.at(-1);
  return last?.role === "assistant" && textOf(last) === FAILED_NOTE;
}
