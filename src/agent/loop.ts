import type { AgentConfig } from "../config/agent-schema.js";
import type { ModelTurn } from "./call-model.js";
import { RunFailure } from "./failure.js";
import { NO_REPLY } from "./instructions.js";
import { type Message, type ToolCall, type ToolResult, textOf, toolCallsOf } from "./messages.js";

export interface ToolOutcome {
  output: string;
  /** `unknown` is a call that was cut off, or a send that the provider could not confirm. */
  status: "ok" | "error" | "unknown";
  /** An `answer` is a message to the triggering conversation. A `signal` is neither answer nor work. */
  effect: "answer" | "work" | "signal";
  /** Ends the run with this final text, without another model turn. */
  finalText?: string;
  /** For the operator, on the run. */
  warning?: string;
}

/** Both calls are journaled under their key, so the loop can be run again from the top at any time. */
export interface LoopHost {
  askModel(key: string, messages: Message[]): Promise<ModelTurn>;
  callTool(key: string, call: ToolCall): Promise<ToolOutcome>;
}

type Call = ToolOutcome & Pick<ToolCall, "name" | "input">;

export interface Answer {
  /** Empty when the agent chose to say nothing. */
  text: string;
  /** Whether its last work was a message to the triggering conversation. */
  alreadyAnswered: boolean;
  warnings: string[];
  calls: Call[];
}

function spokenText(text: string): string {
  const lastLine = text.trimEnd().split("\n").at(-1) ?? "";
  return lastLine.replace(/^[\s*`]+|[\s*`.]+$/g, "") === NO_REPLY ? "" : text.trim();
}

/** A turn that was cut short with nothing said is a failure, and must not pass for chosen silence. */
function finalTextOf({ message, finishReason, model }: ModelTurn): string {
  const text = textOf(message);
  if (!text.trim() && ["length", "content-filter", "error"].includes(finishReason)) {
    throw new RunFailure(`The model ${model} stopped without an answer (${finishReason}).`);
  }
  return spokenText(text);
}

function checkExpectedTools(expected: string[], calls: Call[]): { missed: string[]; unconfirmed: string[] } {
  const ended = (name: string, status: Call["status"]): boolean =>
    calls.some((call) => call.name === name && call.status === status);
  const open = expected.filter((name) => !ended(name, "ok"));
  return {
    missed: open.filter((name) => !ended(name, "unknown")),
    unconfirmed: open.filter((name) => ended(name, "unknown")),
  };
}

/** Turns and tool calls until the agent is done. It appends to `messages`, which is whole even after a throw. */
export async function runLoop(
  host: LoopHost,
  config: AgentConfig,
  maxTurns: number,
  messages: Message[],
): Promise<Answer> {
  const calls: Call[] = [];
  let mayRemind = config.onMissedExpectedTool === "retry";

  for (let number = 1; number <= maxTurns; number++) {
    const turn = await host.askModel(`turn:${number}`, messages);
    messages.push(turn.message);
    const requested = toolCallsOf(turn.message);
    let text = requested.length === 0 ? finalTextOf(turn) : undefined;

    const results: ToolResult[] = [];
    if (requested.length > 0) messages.push({ role: "tool", results });
    for (const [index, call] of requested.entries()) {
      const outcome = await host.callTool(`tool:${number}.${index + 1}`, call);
      results.push({
        id: call.id,
        name: call.name,
        output: outcome.output,
        isError: outcome.status === "error",
      });
      calls.push({ ...outcome, name: call.name, input: call.input });
      text = outcome.finalText ?? text;
    }
    if (text === undefined) continue;

    const { missed, unconfirmed } = checkExpectedTools(config.expectedTools, calls);
    if (missed.length > 0 && mayRemind && number < maxTurns) {
      mayRemind = false;
      messages.push({
        role: "user",
        text: `You have not yet called ${missed.join(", ")} with success. Do that now to finish the task.`,
      });
      continue;
    }
    const complaint = `The agent finished without calling ${missed.join(", ")}, which expectedTools requires.`;
    if (missed.length > 0 && config.onMissedExpectedTool === "fail") throw new RunFailure(complaint);

    const warnings = unconfirmed.map(
      (name) => `The expected tool ${name} was called, but its outcome is unknown.`,
    );
    if (missed.length > 0) warnings.push(complaint);
    warnings.push(...calls.flatMap(({ warning }) => warning ?? []));
    if (turn.finishReason === "length")
      warnings.push("The model reached its output limit, so the answer may be cut short.");
    return {
      text,
      warnings,
      calls,
      alreadyAnswered: calls.findLast(({ effect }) => effect !== "signal")?.effect === "answer",
    };
  }
  throw new RunFailure(
    `The run reached its limit of ${maxTurns} model turns. Raise reasoning.maxIterations if it needs more.`,
  );
}
