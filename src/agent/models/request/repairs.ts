// Finds what a vendor refused a request for, when that is a part that the run can do without: a picture, a tool, an old
// turn or some of its length. The request is sent again with one change at a time, and the first that is accepted gives
// the turn.

import { digest } from "../../../platform/db/ids.js";
import type { Repairs } from "../../messages.js";
import type { Setback } from "../fault.js";
import { authorOf, type Target } from "../vendors/target.js";
import { certainRepair, guessesFor, topicOf } from "./guesses.js";
import { filesOf } from "./history.js";
import { type Draft, type Fitted, fitDraft, mergeRepairs } from "./index.js";

const MOST_REPAIRS = 40;

function fingerprintOf({ history, messages, tools, shown }: Fitted): string {
  const said = JSON.stringify([history, messages], (key, value: unknown) =>
    key === "repairs" ? undefined : value,
  );
  return digest(said, JSON.stringify([tools.map(({ own }) => own.name), shown]));
}

/** One turn's request to one model, as it is changed until the vendor takes it. */
export class Repairer {
  fitted: Fitted;
  /** The changes that are known to be needed. */
  private settled: Repairs = {};
  /** The change that is being tried on top of those, and the ones to try next. */
  private guess?: Repairs;
  private guesses: Repairs[] = [];
  /** What the error was about for which those guesses were made. */
  private topic?: string;
  private hasRepeated = false;
  /** The fingerprints of the requests that have been refused. */
  private readonly refused = new Set<string>();

  constructor(
    private readonly draft: Draft,
    private readonly target: Target,
  ) {
    this.fitted = fitDraft(draft, target, {});
  }

  /** Undefined if the request needed no more than earlier ones had. */
  get repairs(): Repairs | undefined {
    const repairs = mergeRepairs(this.settled, this.guess);
    return Object.keys(repairs).length > 0 ? repairs : undefined;
  }

  /** Decides what to send after a refusal. False if nothing is left to try. */
  mend(setback: Setback): boolean {
    if (this.refused.add(fingerprintOf(this.fitted)).size > MOST_REPAIRS) return false;
    const certain = certainRepair(setback, this.fitted);
    const { topic, isVague } = topicOf(setback);
    if (certain || topic !== this.topic) {
      // The vendor now minds something else, so the last guess was right.
      this.settle();
      if (certain && this.attempt(certain)) {
        this.settle();
        return true;
      }
      this.topic = topic;
      this.guesses = guessesFor(setback, this.fitted, authorOf(this.target));
      // Such an error may be chance, and then the first guess would get the credit. So it has to come twice.
      if (isVague && this.guesses.length > 0 && !this.hasRepeated) {
        this.hasRepeated = true;
        return true;
      }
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

  private settle(): void {
    this.settled = mergeRepairs(this.settled, this.guess);
    [this.guess, this.topic] = [undefined, undefined];
  }

  /** Takes up a guess, unless the request would be one that has been refused already. */
  private attempt(guess: Repairs): boolean {
    const fitted = fitDraft(this.draft, this.target, mergeRepairs(this.settled, guess));
    if (this.refused.has(fingerprintOf(fitted))) return false;
    [this.fitted, this.guess] = [fitted, guess];
    return true;
  }
}
