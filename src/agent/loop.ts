import type { StoredFile } from "../platform/db/stored-file.js";
import { missedOf } from "./expected-tools.js";
import { outOfTurns, RunFailure } from "./failure.js";
import { type Message, type ToolCall, type ToolResult, textOf, toolCallsOf } from "./messages.js";
import type { ModelTurn } from "./models/call-model.js";
import { NO_REPLY, spokenText } from "./written-text.js";

export interface ToolOutcome {
  output: string;
  /** Shown to the model with the output. */
  pictures?: StoredFile[];
  /** `unknown` is a call that was cut off, or a send that the provider could not confirm. */
  status: "ok" | "error" | "unknown";
  /**
   * An `answer` is a message to the triggering conversation. A `signal`, such as a reaction or `set_state`, is ignored
   * when deciding whether the agent has already answered. Everything else is `work`.
   */
  effect: "answer" | "work" | "signal";
  /** The triggering conversation has its whole answer, so later work does not bring the final text back. */
  isWholeAnswer?: boolean;
  /** Ends the run with this final text, without another model turn. */
  finalText?: string;
  /** For the operator, on the run. */
  warning?: string;
  /** Hands the conversation to this agent. */
  transferTo?: string;
  /** The calls of the agent that this one called. */
  calls?: Call[];
}

/** Turns and tool calls are journaled under their key, so the loop can be run again from the top at any time. */
export interface LoopSteps {
  askModel(key: string, messages: Message[]): Promise<ModelTurn>;
  callTool(key: string, call: ToolCall): Promise<ToolOutcome>;
  /** Whether a person would be left without any answer if the agent ended blank now. */
  owesReply(): boolean;
}

export type Call = Pick<ToolOutcome, "status" | "effect" | "isWholeAnswer" | "warning"> &
  Pick<ToolCall, "name" | "input"> & {
    /**
     * Set on an `exit_loop` or `escalate` call that has had its effect, so that it does not end an outer workflow too.
     */
    isSpent?: boolean;
  };

export interface Answer {
  /** Empty when the agent chose to say nothing. */
  text: string;
  /** Whether its last work was a message to the triggering conversation, or a tool gave the whole answer there. */
  alreadyAnswered: boolean;
  warnings: string[];
  calls: Call[];
  transferTo?: string;
}

export function answerOf(text: string, calls: Call[] = []): Answer {
  const alreadyAnswered =
    calls.some(({ isWholeAnswer, isSpent }) => isWholeAnswer && !isSpent) ||
    calls.findLast(({ effect }) => effect !== "signal")?.effect === "answer";
  return { text, calls, alreadyAnswered, warnings: calls.flatMap(({ warning }) => warning ?? []) };
}

/** The calls that one tool call stands for: those of the child agent that it ran, if any, and then the call itself. */
export function callsOf(
  { name, input }: ToolCall,
  { status, effect, isWholeAnswer, warning, calls = [] }: ToolOutcome,
): Call[] {
  return [
    ...calls.map((inner) => ({ ...inner, isSpent: true })),
    { name, input, status, effect, isWholeAnswer, warning },
  ];
}

/** A turn that was cut short with nothing said is a failure, and must not pass for chosen silence. */
function finalTextOf({ message, finishReason, model }: ModelTurn): string {
  const text = textOf(message);
  if (!text.trim() && finishReason === "length")
    throw new RunFailure(`The model ${model} stopped without an answer (length).`);
  return spokenText(text);
}

export const ASK_FOR_REPLY = `The person has had no answer, since only the text of your last turn is sent and that was empty. Write your answer now, or ${NO_REPLY} if there should be none.`;
const NO_REPLY_GIVEN = "The model ended without an answer and without choosing silence, so nothing was sent.";

const CUT_OFF: ToolOutcome = {
  output: "You reached your output limit in this call, so it was not made. Make it again with less in it.",
  status: "error",
  effect: "signal",
};

/**
 * Turns and tool calls until the agent is done. It appends to `messages`, which is whole even after a throw.
 * If it would finish without one of `owed`, it is reminded once. So it is if it leaves a person without a reply.
 */
export async function runLoop(
  steps: LoopSteps,
  owed: string[],
  maxTurns: number,
  messages: Message[],
): Promise<Answer> {
  const calls: Call[] = [];
  const warnings: string[] = [];
  let mayRemind = true;
  let mayAskForReply = true;
  const remind = (text: string): void => void messages.push({ role: "user", isReminder: true, text });
  let transferTo: string | undefined;

  for (let number = 1; number <= maxTurns; number++) {
    const turn = await steps.askModel(`turn:${number}`, messages);
    messages.push(turn.message);
    warnings.push(...(turn.warnings ?? []));
    const requested = toolCallsOf(turn.message);
    let text = requested.length === 0 ? finalTextOf(turn) : undefined;

    const results: ToolResult[] = [];
    if (requested.length > 0) messages.push({ role: "tool", results });
    for (const [index, call] of requested.entries()) {
      const outcome = call.isCutOff ? CUT_OFF : await steps.callTool(`tool:${number}.${index + 1}`, call);
      results.push({
        id: call.id,
        name: call.name,
        output: outcome.output,
        isError: outcome.status === "error",
        pictures: outcome.pictures,
      });
      for (const made of callsOf(call, outcome)) calls.push(made);
      transferTo ??= outcome.transferTo;
      text = outcome.finalText ?? text;
    }
    if (text === undefined) continue;

    if (transferTo) return { ...answerOf("", calls), transferTo };
    const missed = missedOf(owed, calls);
    if (missed.length > 0 && mayRemind && number < maxTurns) {
      mayRemind = false;
      remind(`You have not yet called ${missed.join(", ")} with success. Do that now to finish the task.`);
      continue;
    }
    const isBlank = requested.length === 0 && !textOf(turn.message).trim() && steps.owesReply();
    if (isBlank && mayAskForReply && number < maxTurns) {
      mayAskForReply = false;
      remind(ASK_FOR_REPLY);
      continue;
    }
    if (isBlank) warnings.push(NO_REPLY_GIVEN);
    const answer = answerOf(text, calls);
    answer.warnings.push(...new Set(warnings));
    if (turn.finishReason === "length")
      answer.warnings.push("The model reached its output limit, so the answer may be cut short.");
    return answer;
  }
  throw outOfTurns(maxTurns);
}
