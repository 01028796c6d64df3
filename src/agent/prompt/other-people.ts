// A tool's result was fetched with one person's rights, so in a shared conversation it must not reach another's run.

import type { Person } from "../../api-types/own-code.js";
import { assistantSays, type EarlierRun, textOf, toolCallsOf } from "../messages.js";

const JOB_ENDED = "(A job has ended. Its result is left out here.)";
const NO_TEXT = "(I gave no answer in words, or sent it with a tool.)";

/**
 * Only what was asked and what was answered. The calls and the reasoning go with the results, since either may repeat
 * them.
 */
export function withoutToolWork(run: EarlierRun): EarlierRun {
  const [question] = run.transcript;
  const last = run.transcript.at(-1);
  if (question?.role !== "user") return { ...run, transcript: [] };
  const ending = last?.role === "assistant" && toolCallsOf(last).length === 0 ? last : undefined;
  const answer = assistantSays((ending && textOf(ending).trim()) || NO_TEXT);
  return {
    ...run,
    transcript: [
      run.asker?.isAfterJob ? { ...question, text: JOB_ENDED } : question,
      { ...answer, wasRefused: ending?.wasRefused },
    ],
  };
}

/** A conversation's earlier runs, as this person's run may see them. */
export function historyFor(person: Person, runs: EarlierRun[]): EarlierRun[] {
  return runs.map((run) => (run.asker?.id === person.id ? run : withoutToolWork(run)));
}
