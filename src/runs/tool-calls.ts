import type { ToolOutcome } from "../agent/loop.js";
import type { ToolCall } from "../agent/messages.js";
import { permissionFor } from "../config/tool-selection.js";
import { parseJson } from "../core/parse-json.js";
import { type Delivery, enqueue } from "../delivery/outbox.js";
import { goesToCause } from "../delivery/outputs.js";
import { InputError, messageOf } from "../plugin/index.js";
import type { AgentTool, ToolReturn } from "../tools/tool.js";
import { type ActiveRun, Parked } from "./active-run.js";

interface QueuedSends {
  ids: string[];
  effect: ToolOutcome["effect"];
}

const ANSWERED_NOTE = "The person has this. If you finish now, your final message is not sent to them.";
const CUT_OFF =
  "The gateway stopped during this call, so its outcome is unknown. Check before you repeat it.";

function failure(output: string, tool?: AgentTool): ToolOutcome {
  return { output, status: "error", effect: tool?.isSignal ? "signal" : "work" };
}

async function outcomeOfSends(run: ActiveRun, { ids, effect }: QueuedSends): Promise<ToolOutcome> {
  const sent = await run.services.sql<Delivery[]>`
    select status, receipt, error, finished_at from swarmlord.deliveries where id = any(${ids}::text[]) order by seq`;
  if (sent.some(({ finishedAt }) => !finishedAt)) throw new Parked("waiting");

  const failed = sent.findIndex(({ status }) => status === "failed");
  if (failed !== -1) {
    const part =
      failed > 0 ? `Part ${failed + 1} of ${sent.length} was not sent, nor any after it` : "It was not sent";
    return {
      output: `${part}: ${sent[failed]?.error}`,
      status: "error",
      effect: effect === "answer" ? "work" : effect,
    };
  }
  if (sent.some(({ status }) => status === "unknown")) {
    return {
      output: "The provider did not confirm it, but it has probably arrived. Do not send it again.",
      status: "unknown",
      effect,
    };
  }
  const note = effect === "answer" ? ANSWERED_NOTE : undefined;
  return {
    output: JSON.stringify({ status: "sent", ...sent[0]?.receipt?.details, note }),
    status: "ok",
    effect,
  };
}

async function queueSends(
  run: ActiveRun,
  key: string,
  tool: AgentTool,
  { dispatch, isMessage }: Extract<ToolReturn, { dispatch: unknown }>,
): Promise<ToolOutcome> {
  if (dispatch.sends.length === 0) return failure("There was nothing to send.", tool);
  const answers =
    isMessage && dispatch.sends.some(({ destination }) => goesToCause(dispatch, destination, run.cause));
  const { ids, writes } = await enqueue(
    run.services,
    { runId: run.id, agent: run.agent, awaitedBy: run.conversationId },
    dispatch,
  );
  run.journal.record<QueuedSends>(
    `${key}:sends`,
    { ids, effect: answers ? "answer" : tool.isSignal ? "signal" : "work" },
    writes,
  );
  throw new Parked("waiting");
}

function parseInput(run: ActiveRun, tool: AgentTool, call: ToolCall): unknown {
  try {
    return tool.parse(parseJson(call.input.trim() || "{}", run.services.settings.limits.jsonDepth));
  } catch (error) {
    return new InputError(
      `${messageOf(error).replace("The body", "The input")} Correct it and call ${tool.name} again.`,
    );
  }
}

async function perform(
  run: ActiveRun,
  tools: AgentTool[],
  key: string,
  call: ToolCall,
  signal: AbortSignal,
): Promise<ToolOutcome> {
  const { journal, services } = run;
  const queued = journal.get<QueuedSends>(`${key}:sends`);
  if (queued) return outcomeOfSends(run, queued);
  if (journal.get(`${key}:started`)) return { output: CUT_OFF, status: "unknown", effect: "work" };

  const tool = tools.find(({ name }) => name === call.name);
  if (!tool)
    return failure(
      `You have no tool named ${call.name}. Yours are: ${tools.map(({ name }) => name).join(", ") || "none"}.`,
    );
  const input = parseInput(run, tool, call);
  if (input instanceof InputError) return failure(input.message, tool);
  if (permissionFor(tool.name, run.revision.config) === "ask")
    return failure("This tool needs an approval that nobody has given.", tool);

  signal.throwIfAborted();
  if (!tool.repeatable) journal.record(`${key}:started`, true);
  await journal.save();
  signal.throwIfAborted();
  services.activity.report({
    stage: "tool",
    detail: tool.name,
    text: call.input,
    agent: run.agent,
    runId: run.id,
  });
  let returned: ToolReturn;
  try {
    returned = await tool.call(input, signal);
  } catch (error) {
    signal.throwIfAborted();
    return failure(messageOf(error), tool);
  }
  signal.throwIfAborted();
  if ("dispatch" in returned) return queueSends(run, key, tool, returned);
  const output =
    typeof returned.output === "string" ? returned.output : JSON.stringify(returned.output ?? null);
  return { output, status: "ok", effect: tool.isSignal ? "signal" : "work", finalText: returned.finalText };
}

/** Makes a tool call at most once, however often the run is resumed. Whatever goes wrong is told to the model. */
export async function callTool(
  run: ActiveRun,
  tools: AgentTool[],
  key: string,
  call: ToolCall,
  signal: AbortSignal,
): Promise<ToolOutcome> {
  const outcome = await run.journal.step(key, () => perform(run, tools, key, call, signal));
  await run.journal.save();
  return outcome;
}
