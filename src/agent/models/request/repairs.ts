// Finds what a vendor refused a request for, when that is a part that the run can do without: a picture, a tool, an old
// turn or some of its length. The request is sent again with one change at a time, and the first that is accepted gives
// the turn.

import { hash } from "node:crypto";
import type { Repairs } from "../../messages.js";
import type { Setback } from "../fault.js";
import { authorOf, type Target } from "../vendors/target.js";
import { certainRepair, guessesFor } from "./guesses.js";
import { filesOf } from "./history.js";
import { type Draft, type Fitted, fitDraft, mergeRepairs } from "./index.js";

const MOST_REPAIRS = 40;

function fingerprintOf({ history, messages, tools, shown }: Fitted): string {
  const said = JSON.stringify([history, messages], (key, value: unknown) =>
    key === "repairs" ? undefined : value,
  );
  return hash("sha256", JSON.stringify([said, tools.map(({ own }) => own.name), shown]));
}

/** One turn's request to one model, as it is changed until the vendor takes it. */
export class Repairer {
  fitted: Fitted;
  private settled: Repairs = {};
  private guess?: Repairs;
  private guesses: Repairs[] = [];
  private complaint?: string;
  private readonly refused = new Set<string>();

  constructor(
    private readonly draft: Draft,
    private readonly target: Target,
  ) {
    this.fitted = fitDraft(draft, target, {});
  }

  /** Undefined if the request needed no more than earlier ones had. */
  get repairs(): Repairs | undefined {
    return this.refused.size > 0 ? mergeRepairs(this.settled, this.guess) : undefined;
  }

  /** Changes the request after a refusal. False if nothing is left to try. */
  mend(setback: Setback): boolean {
    if (this.refused.add(fingerprintOf(this.fitted)).size > MOST_REPAIRS) return false;
    // Places, counts and request ids differ between two errors that have the same cause.
    const complaint = setback.words.replace(/[\w-]*\d[\w-]*/g, "");
    const certain = certainRepair(setback, this.fitted);
    if (certain || complaint !== this.complaint) {
      // The vendor now minds something else, so the last guess was right.
      this.settled = mergeRepairs(this.settled, this.guess);
      this.guess = undefined;
      if (certain && this.attempt(certain)) {
        this.settled = mergeRepairs(this.settled, certain);
        [this.guess, this.complaint] = [undefined, undefined];
        return true;
      }
      this.complaint = complaint;
      this.guesses = guessesFor(setback, this.fitted, authorOf(this.target));
    }
    while (this.guesses.length > 0) if (this.attempt(this.guesses.shift() as Repairs)) return true;
    return false;
  }

  /** What the operator should know of the request that was accepted. */
  warnings(): string[] {
    const { files = [], exchanges = [], room, plain } = this.repairs ?? {};
    const all = [...this.draft.history, ...this.draft.messages].flatMap(filesOf);
    const names = new Set(all.filter((file) => files.includes(file.hash)).map(({ name }) => name));
    const losses = [
      names.size > 0 && `without ${[...names].join(", ")}`,
      exchanges.length > 0 && `without ${exchanges.length} of the conversation's earlier exchanges`,
      plain && "with its earlier tool calls as plain text",
      room !== undefined && "with less history, or shorter tool results",
    ].filter(Boolean);
    const mended = `The model ${this.target.name} refused the request, and took it ${losses.join(" and ")}.`;
    return [...this.fitted.warnings, ...(losses.length > 0 ? [mended] : [])];
  }

  /** Takes up a guess, unless the request would be one that has been refused already. */
  private attempt(guess: Repairs): boolean {
    const fitted = fitDraft(this.draft, this.target, mergeRepairs(this.settled, guess));
    if (this.refused.has(fingerprintOf(fitted))) return false;
    [this.fitted, this.guess] = [fitted, guess];
    return true;
  }
}
