import { RunFailure } from "../failure.js";

/**
 * - `passing`: an outage, an overload or a rate limit. The same request may work later.
 * - `credentials`: the key is missing or refused, or its account has no credit.
 * - `context`: the request is too large for the model, even after it was cut down.
 * - `refused_content`: the model or a filter would not answer.
 * - `bad_request`: anything else that asking again will not mend, such as an unknown model or option.
 */
export type FaultClass = "passing" | "credentials" | "context" | "refused_content" | "bad_request";

/** Why one model gave no turn. */
export interface ModelFault {
  /** As the agent names it. */
  model: string;
  class: FaultClass;
  /** The HTTP status, or the one that an error inside a response stands for. */
  status?: number;
  /** The vendor's own, where it gave any. They have been scrubbed. */
  words: string;
  /** How long the vendor asked to be left alone. */
  retryAfterMs?: number;
}

/** What was wrong with one request. */
export interface Setback extends Omit<ModelFault, "model"> {
  /** The model made a mess of this turn. Another try may do better, but waiting will not help. */
  isBotched?: boolean;
  /** What the model is told when it is asked again. */
  reminder?: string;
  /** The model said nothing for as long as it is allowed to. */
  isSilence?: boolean;
  /** What the operator can do, where the class does not say. */
  fix?: string;
}

/** None of an agent's models gave a turn. */
export class ModelFailure extends RunFailure {
  constructor(
    message: string,
    /** One for each model, in the order in which they were tried. */
    readonly faults: ModelFault[],
  ) {
    super(message);
  }
}

function fixFor({ class: kind, status, fix }: Setback, keyName: string | undefined): string | undefined {
  if (fix) return fix;
  if (kind === "credentials" && keyName)
    return `Check ${keyName} and its account's credit. \`swarmlord secret put ${keyName}\` replaces it.`;
  if (kind === "context")
    return "Shorten the message or the instructions, or choose a model with a larger context.";
  if (kind === "refused_content") return "The message is left out of the conversation from here on.";
  return status === 404 ? "Check the model's id, and that it is still in service." : undefined;
}

/** A setback as the operator reads it. */
export function describeSetback(model: string, setback: Setback, keyName?: string): string {
  const { status, words } = setback;
  const failed = `The model ${model} failed (${status ? `HTTP ${status}: ` : ""}${words}).`;
  return [failed, fixFor(setback, keyName)].filter(Boolean).join(" ");
}
